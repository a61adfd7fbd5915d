"""Runs a page's Python as a notebook would."""

import ast
import re

CELL = re.compile(r"```python\n(.*?)```\n(?:```text\n(.*?)```\n)?", re.DOTALL)


def outputs(page):
    """For each cell: the output that the page shows, if any, and the value of its last line."""
    names = {}
    for code, shown in CELL.findall(page):
        *steps, last = ast.parse(code).body
        is_value = isinstance(last, ast.Expr)
        exec(compile(ast.Module(steps if is_value else [*steps, last], []), "cell", "exec"), names)
        yield shown, eval(compile(ast.Expression(last.value), "cell", "eval"), names) if is_value else None
