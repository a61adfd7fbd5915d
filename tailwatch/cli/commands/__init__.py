"""A file per command, named after it. Each defines `command`: a function, or a `typer.Typer` group.

Commands import heavy libraries inside the function, so that `tailwatch --help` stays quick.
"""
