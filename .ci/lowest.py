"""Print, as constraints for pip, the lowest versions allowed of the dependencies and of the named extras."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirements in (project["dependencies"], *(project["optional-dependencies"][e] for e in sys.argv[1:])):
    for requirement in requirements:
        floor = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)
        if not floor:
            sys.exit(f"pyproject.toml gives no lowest version of {requirement}")
        print(f"{floor[1]}=={floor[2]}")
