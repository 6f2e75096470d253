"""Text in CSV files."""


def csv_text(text: str) -> str:
    """One cell that a spreadsheet shows as text, never runs as a formula."""
    if text[:1] in tuple("=+-@'\t\r"):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\n\r') else text
