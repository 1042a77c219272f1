"""Count the lines of source on which a proof rests, and those on which none does."""

from __future__ import annotations

from pathlib import Path

ROOT = Path(__file__).parents[1]

# A fault in these can give a false `proved`. So can one in the printers, since `lift` proves a term and prints a text.
TRUSTED = (
    *(
        f"src/{layer}"
        for layer in ("term", "smt", "algebra", "ttir", "program", "verify", "ranges", "report", "driver")
    ),
    "python/trilift",
)
# These lie within trusted folders, and only guess, or only look for a fault in the rest.
EXCEPTIONS = ("heuristics", "audit", "floats")


def sources(folder: str) -> list[Path]:
    return [path for path in (ROOT / folder).rglob("*") if path.suffix in (".h", ".cpp", ".py")]


def is_trusted(path: Path) -> bool:
    relative = path.relative_to(ROOT)
    return any(relative.is_relative_to(folder) for folder in TRUSTED) and set(EXCEPTIONS).isdisjoint(relative.parts)


def lines(paths: list[Path]) -> int:
    """Blank lines and lines of comment do not count."""
    stripped = (line.strip() for path in paths for line in path.read_text().splitlines())
    return sum(1 for line in stripped if line and not line.startswith(("//", "# ")))


def main() -> None:
    print(f"{'folder':24}{'trusted':>8}{'all':>8}")
    layers = sorted(f"src/{path.name}" for path in (ROOT / "src").iterdir())
    rows = {folder: sources(folder) for folder in [*layers, "python/trilift"]}
    rows["total"] = [path for paths in rows.values() for path in paths]
    rows["of which the checkers"] = sources("src/verify/induction") + list(ROOT.glob("src/algebra/integers/reindex.*"))
    for name, paths in rows.items():
        print(f"{name:24}{lines([path for path in paths if is_trusted(path)]):8}{lines(paths):8}")


if __name__ == "__main__":
    main()
