"""Print the dependencies of the package and of its tests, each pinned to the least version it may have."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["test"]:
    bound = re.match(r"([\w.-]+)>=([\d.]+)", requirement)
    if bound is None:
        raise SystemExit(f"pyproject.toml gives no lower bound for {requirement!r}.")
    print(f"{bound[1]}=={bound[2]}")
