"""Put a report's files in place of the last one's, and touch nothing else in the folder."""

import hashlib
import json
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from bippt_bench.errors import InputError
from bippt_bench.own_files import Output

LAST = "How this was measured"  # a report's last section, by which its pages are known
PAGES = ("report.md", "report.html")
LEDGER = ".exports.json"  # the digests of the figures and tables that we wrote
PAGE = Output("a report", lambda path: LAST.encode() in path.read_bytes())
EXPORT = re.compile(r"(figures|tables)/[a-z0-9-]+\.(png|pdf|csv|tex)|theory\.(md|html)")
LINKS = (
    r"\[CSV\]\((tables/([a-z0-9-]+)\.csv)\) · \[LaTeX\]\((tables/\2\.tex)\)",
    r"!\[([a-z0-9-]+)\]\((figures/\1\.png)\)\s+.* \[PDF\]\((figures/\1\.pdf)\)",
)


def claim(folder: Path) -> None:
    """Refuse a folder in which any report would overwrite someone else's file."""
    for path in (folder, *folder.parents, folder / "figures", folder / "tables"):
        if path.is_file():
            raise InputError(f"{path} is a file, where a folder is needed. Choose another --out.")
    for name in PAGES:
        PAGE.claim(folder / name)


def replace_report(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all the files, by their paths within the folder, or else none."""
    claim(folder)
    ours = _written(folder)
    export = Output("an earlier report's export", partial(_is_listed, folder, ours))
    new = {name: [_digest(data)] for name, data in files.items() if name not in PAGES}
    for name in new:
        export.claim(folder / name)
    for name in ("figures", "tables"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    # Both versions are ours until the end, in case we are stopped halfway.
    _record(folder, {name: ours.get(name, []) + new.get(name, []) for name in ours | new})
    for name in ours.keys() - new.keys():
        if (folder / name).is_file() and export.is_ours(folder / name):
            (folder / name).unlink()
    for name, data in files.items():
        (folder / name).write_bytes(data)
    _record(folder, new)


def _written(folder: Path) -> dict[str, list[str]]:
    if not (folder / LEDGER).exists():
        return _linked(folder)
    try:
        listed = json.loads((folder / LEDGER).read_bytes())
        return {name: list(listed[name]) for name in listed if EXPORT.fullmatch(name)}
    except (ValueError, TypeError):
        raise InputError(f"{folder / LEDGER} is damaged. Remove it.") from None


def _linked(folder: Path) -> dict[str, list[str]]:
    """Without a ledger, the exports are those that the page links in pairs, as only we do."""
    if not (text := _text(folder / "report.md")):
        return {}
    names = [name for name in ("tables/times.csv", "tables/rows.csv") if name in text]
    if "](theory.md)" in text:
        names, text = [*names, "theory.md", "theory.html"], text + _text(folder / "theory.md")
    found = (name for links in LINKS for groups in re.findall(links, text) for name in groups)
    names += (name for name in found if "/" in name)
    return {n: [_digest((folder / n).read_bytes())] for n in names if (folder / n).is_file()}


def _text(page: Path) -> str:
    return page.read_text(encoding="utf-8", errors="replace") if page.is_file() else ""


def _is_listed(folder: Path, ours: Mapping[str, list[str]], path: Path) -> bool:
    return _digest(path.read_bytes()) in ours.get(path.relative_to(folder).as_posix(), [])


def _record(folder: Path, digests: Mapping[str, list[str]]) -> None:
    draft = folder / f"{LEDGER}.draft"
    draft.write_text(json.dumps(digests, indent=0, sort_keys=True), encoding="utf-8")
    draft.replace(folder / LEDGER)


def _digest(data: bytes) -> str:
    """The same after Git has changed the ends of the lines."""
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()[:20]
