"""`icrphase extract`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...core.errors import BadSettings


def extract(
    spectrum: Annotated[Path, Argument(help="A 2D output folder, or its spectrum2d.h5.")],
    fragments_of: Annotated[
        float | None, Option(metavar="MZ", help="The fragment scan of this precursor.")
    ] = None,
    precursors_of: Annotated[
        float | None, Option(metavar="MZ", help="The precursor scan of this fragment.")
    ] = None,
    autocorrelation: Annotated[bool, Option("--autocorrelation", help="The diagonal.")] = False,
    output: Annotated[
        Path | None, Option(metavar="FILE", help="The CSV file. Default: standard output.")
    ] = None,
) -> None:
    """Take one scan out of a 2D spectrum, as CSV."""
    import numpy as np

    from ...core.twod.reader import Spectrum2D

    if (fragments_of is not None) + (precursors_of is not None) + autocorrelation != 1:
        raise BadSettings("Give one of --fragments-of, --precursors-of and --autocorrelation.")
    opened = Spectrum2D(spectrum)
    if fragments_of is not None:
        scan = opened.fragment_scan(fragments_of)
    elif precursors_of is not None:
        scan = opened.precursor_scan(precursors_of)
    else:
        scan = opened.autocorrelation()
    np.savetxt(
        output or sys.stdout, np.column_stack(scan), "%.7f,%.6g", header="mz,intensity", comments=""
    )
