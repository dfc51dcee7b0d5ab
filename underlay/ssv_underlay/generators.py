"""Runs one of CMake's custom commands. If it is a generator of rosidl, it repeats no work.

Each generator parses every IDL file anew, and EmPy scans a template again for each type: three
quarters of their time. Here both are remembered, and the generated files are the same. This leans
on the insides of the two, so it goes with their pins in ros_wheels.txt.
"""

import functools
import gc
import hashlib
import os
import pickle
import runpy
import sys
from pathlib import Path
from typing import Any


def remember_idl(folder: Path) -> None:
    """Keep what is parsed in `folder`, for the package's other generators."""
    from rosidl_parser import parser

    parse = parser.parse_idl_string

    def parse_once(text: str, png_file: str | None = None) -> Any:
        file = folder / hashlib.sha256(text.encode()).hexdigest()
        if not file.exists():
            draft = file.with_suffix(f".{os.getpid()}")
            draft.write_bytes(pickle.dumps(parse(text)))
            draft.replace(file)
        return pickle.loads(file.read_bytes())

    folder.mkdir(exist_ok=True)
    parser.parse_idl_string = parse_once


def remember_templates() -> None:
    """Scan each template once, and compile each piece of Python in it once."""
    import em

    tokens: dict[str, list[Any]] = {}

    def expand(interpreter: Any, text: str, locals: Any = None) -> None:
        if text not in tokens:
            # As in EmPy, a closing "@\n" gives the last token something to end at.
            source = interpreter.config, interpreter.getContext(), interpreter.currents
            tokens[text] = list(em.Scanner(*source, text + "@\n").all())
        interpreter.runSeveral(tokens[text], locals)

    compiled = functools.cache(lambda code, mode: compile(code, "<template>", mode))
    em.Interpreter.string = expand
    em.evalFunc = lambda code, *names: eval(compiled(code.strip(), "eval"), *names)
    em.execFunc = lambda code, *names: exec(compiled(code, "exec"), *names)


def main(command: list[str]) -> None:
    """Run `command`, which for a generator is Python, its script, and their arguments."""
    if len(command) < 2 or not Path(command[1]).name.startswith("rosidl_"):
        os.execvp(command[0], command)
    gc.disable()  # The parser's forests make collections slow, and the process is short.
    remember_idl(Path("parsed_idl"))
    remember_templates()
    sys.argv = command[1:]
    runpy.run_path(command[1], run_name="__main__")


if __name__ == "__main__":
    main(sys.argv[1:])
