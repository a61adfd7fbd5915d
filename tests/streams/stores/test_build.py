import ast
import sys

from tailwatch import __version__
from tailwatch.streams.stores.build import LIBRARIES, NOT_ENGINE, engine_digest, engine_files, this_build
from tests.streams.stores.builds import OTHER_ARITHMETIC, PACKAGE, copy_of_package, edit
from tests.test_imports import imports_in


def test_the_engines_digest_follows_its_code_and_nothing_else(tmp_path):
    copy = copy_of_package(tmp_path)
    edit(copy, "version.py", __version__, "9.9.9")
    edit(copy, "web/replies.py", '"no-store"', '"no-cache"')
    edit(copy, "core/inputs.py", '"""The engine', '# A comment.\n\n"""Reworded: the engine')
    edit(copy, "core/inputs.py", "LARGEST_MOVE = 30.0\n", 'LARGEST_MOVE = (\n30.0\n)\n"""More prose."""\n')
    assert engine_digest(copy) == this_build()["engine"]
    edit(copy, OTHER_ARITHMETIC[0], "(\n30.0\n)", "29.0")
    assert engine_digest(copy) != this_build()["engine"]


def test_the_build_covers_all_that_the_engine_imports():
    files = [name for name in engine_files(PACKAGE) if not name.startswith("streams/")]
    assert {"monitor/step.py", "models/volatility/garch.py", "portfolio/book.py"} <= set(files)
    own = {node.module for name in files for node in imports_in(PACKAGE / name)}
    paths = {module.removeprefix("tailwatch.").replace(".", "/") + "/" for module in own}
    assert not [path for path in paths if path.startswith(NOT_ENGINE)]

    libraries = set()
    for node in (node for name in files for node in ast.walk(ast.parse((PACKAGE / name).read_bytes()))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [node.module] if isinstance(node, ast.ImportFrom) else [each.name for each in node.names]
            libraries.update(name.partition(".")[0] for name in names)
    # cramjam packs stored histories, and loses no bit.
    assert libraries - sys.stdlib_module_names == {*LIBRARIES, "cramjam", "tailwatch"}
