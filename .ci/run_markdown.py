"""Run the ```python blocks of each Markdown file in order, in an empty folder."""

import os
import re
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

import qutip_mln

plt.switch_backend("Agg")
warnings.simplefilter("error", qutip_mln.AccuracyWarning)

for page in [Path(name).resolve() for name in sys.argv[1:]]:
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for block in re.finditer(r"^```python\n(.*?)^```$", text, re.MULTILINE | re.DOTALL):
            # The padding makes a traceback show the page's own line numbers.
            padding = "\n" * text.count("\n", 0, block.start(1))
            exec(compile(padding + block[1], str(page), "exec"), names)
        os.chdir(page.parent)
    plt.close("all")
    print(f"ran {page.name}")
