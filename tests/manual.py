"""The manual's pages, for the tests that follow them."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def blocks(page, language):
    """A page's fenced blocks of one language, with continued lines joined."""
    text = (DOCS / page).read_text(encoding="utf-8").replace("\\\n", "")
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)
