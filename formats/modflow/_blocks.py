"""The blocks of a MODFLOW 6 file, as text."""

import re

from forebay.formats.modflow._files import words_by_line


def block_lines(text: str, name: str) -> list[list[str]]:
    """The words of each line of the first block with this name, in capitals."""
    block = re.search(rf"(?ims)^[ \t]*BEGIN[ \t]+{name}\b[^\n]*$(.*?)^[ \t]*END\b", text)
    return list(words_by_line(block[1].upper())) if block else []


def options_of(text: str) -> dict[str, list[str]]:
    """Each option's values, by its name."""
    return {words[0]: words[1:] for words in block_lines(text, "OPTIONS")}


def periods_given(text: str) -> list[int]:
    """The periods that have a block, from 0."""
    return [int(number) - 1 for number in re.findall(r"(?im)^[ \t]*BEGIN[ \t]+PERIOD[ \t]+(\d+)", text)]


def with_line(text: str, block: str, line: str, in_place_of: str) -> str:
    """The text with a line at the end of a block, and without those that begin as the pattern `in_place_of`."""
    text = re.sub(rf"(?im)^[ \t]*{in_place_of}\b.*\n", "", text)
    ending = re.search(rf"(?im)^[ \t]*END[ \t]+{block}\b", text)
    if ending is None:
        return f"BEGIN {block}\n  {line}\nEND {block}\n{text}"
    return f"{text[: ending.start()]}  {line}\n{text[ending.start() :]}"
