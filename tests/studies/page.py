"""Replace the text between a page's markers."""

import re

_BLOCK = re.compile(r"(<!-- measured: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def block_names(page):
    return [match[2] for match in _BLOCK.finditer(page)]


def rewrite(page, blocks):
    if missing := blocks.keys() - block_names(page):
        raise ValueError(f"The page has no markers for {', '.join(sorted(missing))}.")
    return _BLOCK.sub(
        lambda match: f"{match[1]}\n{blocks[match[2]]}\n\n{match[3]}" if match[2] in blocks else match[0], page
    )
