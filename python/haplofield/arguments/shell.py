"""Commands that are shown to the user, who may paste them into any shell."""

import re
import shlex


def quote(word: object) -> str:
    """In double quotes where that is safe, because Windows's command prompt knows no others."""
    text = str(word)
    if (quoted := shlex.quote(text)) == text or re.search(r'["$`!]|\\(\\|$)', text):
        return quoted
    return f'"{text}"'
