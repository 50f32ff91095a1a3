"""How counts, measurements and others' text are written for people."""


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def brief(value: float) -> str:
    """Three digits, or all of the whole ones."""
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def printable(text: str) -> str:
    """Escaped, so that it can neither forge a line nor steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
