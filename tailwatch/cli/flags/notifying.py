"""Where alerts are sent. The URLs are secrets, so they come from a variable or a file, and no flag."""

import codecs
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from tailwatch.cli.console import warn
from tailwatch.cli.flags.common import flag_group, setting
from tailwatch.errors import InputError

if TYPE_CHECKING:
    from tailwatch.web import Notifying

VARIABLE = "TAILWATCH_NOTIFY"
MAX_FILE_BYTES = 100_000

NotifyFile = Annotated[
    Path | None, setting("--notify-file", f"Holds the apprise URLs that get the alerts; or set {VARIABLE}.")
]
PageUrl = Annotated[
    str | None, setting("--page-url", "The page's address, for links in notifications.", "URL")
]


def targets_text(file: Path | None) -> str:
    if file is None:
        return os.environ.get(VARIABLE, "").strip()
    try:
        with file.open("rb") as opened:
            data = opened.read(MAX_FILE_BYTES + 1)
    except OSError as error:  # the path is not quoted, since it may be a URL that was put here by mistake
        raise InputError(f"--notify-file: {error.strerror}. Give the path of a file of URLs.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{file} has over {MAX_FILE_BYTES:,} bytes. It must hold an apprise URL on each line."
        )
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{file} is not in UTF-8. Save it again as that.") from None


def read_notifying(notify_file: NotifyFile = None, page_url: PageUrl = None) -> "Notifying | None":
    if page_url and not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w.~%/-]*)?", page_url):
        raise InputError("--page-url must be like https://risk.example.com/desk, with no password or query.")
    if not (text := targets_text(notify_file)) and not notify_file:
        return None
    from tailwatch.streams.notify import parse_targets
    from tailwatch.web import Notifying

    return Notifying(
        parse_targets(text, str(notify_file or VARIABLE)), page_url and page_url.rstrip("/"), warn
    )


with_notify_options = flag_group("notifying", read_notifying)
