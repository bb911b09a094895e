"""Switch each rule off in turn, and find a case that gets worse. Option: the number of seeds."""

import itertools
import sys
from collections import Counter
from contextlib import ExitStack

from tests.benchmarks import show
from tests.rules import KINDS, RULES, cost, rule_case, watched


def main(seeds):
    held, needed = Counter(), {}
    for seed, kind in itertools.product(seeds, KINDS):
        case, fired = (kind, *rule_case(kind, seed)), set()
        with ExitStack() as stack:
            for name in RULES:
                stack.enter_context(watched(name, fired))
            with_all = cost(*case)
        held.update(fired)
        for name in sorted(fired - set(needed)):
            with watched(name, set(), off=True):
                if (without := cost(*case)) > with_all:
                    needed[name] = f"{kind} {seed}: {with_all:g} → {without:g}"
                    print(name, needed[name], file=sys.stderr)
    show(
        ["Rule", "Held in", "First case that needs it"],
        [[n, held[n], needed.get(n, "none")] for n in RULES],
    )


if __name__ == "__main__":
    main(range(int(sys.argv[1]) if sys.argv[1:] else 200))
