def in_flags(text: str) -> str:
    return text
