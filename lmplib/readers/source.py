"""Telling what kind of source a case comes from."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from lmplib._resources import CASES
from lmplib.case.tables import Case
from lmplib.errors import InputError
from lmplib.readers.files import naming, noting, read_bytes, read_text
from lmplib.readers.folder import read_folder
from lmplib.readers.foreign import POWERMODELS, PYPSA, refuse_foreign
from lmplib.readers.m_file import Script
from lmplib.readers.mat_file import read_variables
from lmplib.readers.pandapower import read_network
from lmplib.readers.ppc import from_matrices, from_variables


def read_case(source: str | PathLike[str] | Mapping[str, Any] | Case) -> Case:
    """Read a network and its bids.

    Buses keep their own numbers. The generators and branches of a MATPOWER or PYPOWER case are
    numbered by row, from 1.

    Args:
        source: The name of a bundled case, a MATPOWER ``.m`` or ``.mat`` file, a folder of CSV
            tables, a PYPOWER dict, a pandapower network or its ``to_ppc``, or a :class:`Case`,
            which is returned as it is.

    Raises:
        InputError: The source is missing, damaged, too large or not a valid case.

    Warns:
        CaseWarning: The source holds something that lmplib does not model, such as reserves.

    >>> from lmplib import read_case
    >>> read_case("pjm5")
    <Case pjm5: 5 buses, 5 generators, 6 branches>
    """
    if isinstance(source, Case):
        return source
    if isinstance(source, Mapping) and "ext_grid" in source:
        with noting("the pandapower network") as notes, naming("the pandapower network"):
            return read_network(source, notes)
    if isinstance(source, Mapping):
        with noting("the case dict") as notes, naming("the case dict"):
            if "per_unit" in source:
                raise InputError(POWERMODELS)
            return from_matrices(source, "case", notes)
    if type(source).__module__.startswith("pypsa"):
        raise InputError(PYPSA)
    if not isinstance(source, str | PathLike) or source == "":
        raise InputError(f"expected a case's name, a path or a PYPOWER dict, not {source!r:.40}")
    with noting(Path(source)) as notes:
        return _read_path(Path(source), notes)


def _read_path(path: Path, notes: list[str]) -> Case:
    with naming(path):
        refuse_foreign(path)
        if not path.is_dir():
            if path.suffix.lower() == ".m":
                # Accents can only be in comments and names, so their encoding needs no note.
                script = Script(read_text(path, []), notes)
                return from_variables(script.variables, path.stem, notes, script.locate)
            if path.suffix.lower() == ".mat":
                return from_variables(read_variables(read_bytes(path)), path.stem, notes)
            if path.is_file() and path.suffix:
                raise InputError("not a .m or .mat file; for CSV tables, give their folder")
            bundled = sorted(file.parent.name for file in CASES.glob("*/buses.csv"))
            if str(path).lower() not in bundled:
                raise InputError(f"no such folder or bundled case; bundled: {', '.join(bundled)}")
            path = CASES / str(path).lower()
    return read_folder(path, notes)
