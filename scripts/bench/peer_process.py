"""The process in which `Bench.peer` makes one call. Its answer is the last line of stdout."""

import importlib
import json
import sys

if __name__ == "__main__":
    module, function, arguments = json.loads(sys.argv[1])
    answer = getattr(importlib.import_module(module), function)(**arguments)
    print("\n" + json.dumps(answer))
