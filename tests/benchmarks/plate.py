"""A run that is simulated under the real log of a plate: its spots and its masses."""

from tests import logs
from tests.benchmarks import scratch
from tests.world import Lab

SPOTS = 1495


def main():
    with scratch() as home, Lab(home) as lab:
        kept, errors, mean = logs.under_real_log(lab, SPOTS)
    print(f"{kept} of {SPOTS} spectra have their spot's name.")
    for name, ppm in (("Scans", errors), ("Mean", mean)):
        print(f"{name}: {ppm.mean():+.2f} ± {ppm.std():.2f} ppm, at worst {abs(ppm).max():.2f}")


if __name__ == "__main__":
    main()
