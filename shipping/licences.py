"""The licences of all that a bundle carries, in a folder for each part."""

import re
import shutil
from importlib import metadata
from pathlib import Path

from shipping.tools import conda_packages

_LICENCE = re.compile(r"licen[cs]e|copying|notice|copyright", re.IGNORECASE)
_HEADING = """Segue is free software under the GPL, version 3. Its source is in python/, in the folder called segue.
It comes with the parts below. Each has a folder here with its own terms. The source of each is on PyPI or conda-forge,
under the name and version given.

"""


def gather(python: Path, site: Path, folder: Path) -> None:
    rows = []
    for package in conda_packages(python):
        own = folder / package["name"]
        _write_facts(own, f"{package['name']} {package['version']}\nLicence: {package['license']}\n")
        if (texts := Path(package["extracted_package_dir"], "info", "licenses")).is_dir():
            shutil.copytree(texts, own, dirs_exist_ok=True)
        rows.append(f"{package['name']} {package['version']}")
    for library in metadata.distributions(path=[str(site)]):
        own = folder / library.name
        _write_facts(own, library.read_text("METADATA") or "")
        for file in library.files or ():
            if _LICENCE.search(str(file)) and file.suffix not in (".py", ".pyc") and (site / file).is_file():
                shutil.copy(site / file, own / "-".join(file.parts[1:] or file.parts))
        rows.append(f"{library.name} {library.version}")
    (folder / "README.txt").write_text(_HEADING + "\n".join(sorted(rows, key=str.casefold)) + "\n")


def _write_facts(folder: Path, facts: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "ABOUT.txt").write_text(facts, "utf-8")
