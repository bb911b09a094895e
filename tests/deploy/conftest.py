import sys

from tests.world import ROOT

# The scripts of deploy/ are no package. They import each other by name, as when they are run.
sys.path.append(str(ROOT / "deploy"))
