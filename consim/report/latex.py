"""LaTeX."""

_SPECIAL = {ord(character): f"\\{character}" for character in "&%$#_{}"} | {
    ord("\\"): r"\textbackslash{}",
    ord("~"): r"\textasciitilde{}",
    ord("^"): r"\textasciicircum{}",
    ord("<"): r"\textless{}",
    ord(">"): r"\textgreater{}",
    ord("|"): r"\textbar{}",
    ord("["): "{[}",
    ord("]"): "{]}",
    ord("*"): "{*}",
}


def escaped(text: str) -> str:
    return " ".join(text.split()).translate(_SPECIAL)
