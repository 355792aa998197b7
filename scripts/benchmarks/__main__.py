"""Each module here whose name has no leading underscore is a benchmark: its ``main`` prints a Markdown table."""

import importlib
import pkgutil
import sys
from pathlib import Path

NAMES = [each.name for each in pkgutil.iter_modules([str(Path(__file__).parent)]) if not each.name.startswith("_")]

if unknown := [name for name in sys.argv[1:] if name not in NAMES]:
    print(f"there is no benchmark {unknown[0]}; use one or more of {', '.join(NAMES)}", file=sys.stderr)
    sys.exit(2)
for name in sys.argv[1:] or NAMES:
    benchmark = importlib.import_module(f"{__package__}.{name}")
    print(f"## {name}\n\n{benchmark.__doc__}\n", flush=True)
    benchmark.main()
    print(flush=True)
