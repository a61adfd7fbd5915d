"""Keeps users' text from running as a formula when a spreadsheet opens CSV that we wrote."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def csv_text(text: str) -> str:
    """The cell to hand to `csv.writer`. `plain_text` undoes it, so the text reads back as it was."""
    return f"'{text}" if text.lstrip("'").startswith(_FORMULA_STARTS) else text


def plain_text(cell: str) -> str:
    """Also undoes ="0050", with which other exports keep a code's leading zeros."""
    if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2:
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell
