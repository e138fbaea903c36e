"""Where the code behind a folder of results came from."""

import contextlib
import hashlib
import json
import subprocess
from importlib import metadata
from pathlib import Path

from bippt_bench.plugins.plugin_file import PluginFile
from bippt_bench.plugins.registry import Source
from bippt_bench.text import printable

PROJECT = Path(__file__).resolve().parents[2]


def package_of(source: Source) -> str:
    """A plugin's package and version, or its file and the start of that file's SHA-256."""
    if isinstance(source, PluginFile):
        return f"{printable(source.name)} {hashlib.sha256(source.source).hexdigest()[:12]}"
    return f"{source.dist.name} {source.dist.version}" if source.dist else source.module


def commit() -> str | None:
    """That of bippt-bench, if it runs from a clone or was installed from a repository's URL."""
    if (PROJECT / ".git").exists() and (PROJECT / "backends/bippt_backends").is_dir():
        describe = ["describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        with contextlib.suppress(OSError, subprocess.CalledProcessError):
            command = ["git", "-C", str(PROJECT), *describe]
            return subprocess.check_output(command, stderr=subprocess.DEVNULL).decode().strip()
    with contextlib.suppress(metadata.PackageNotFoundError, KeyError, ValueError):
        origin = metadata.distribution("bippt-bench").read_text("direct_url.json")
        return str(json.loads(origin or "{}")["vcs_info"]["commit_id"])
    return None
