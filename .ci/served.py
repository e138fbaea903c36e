"""Stop at once where the pins have no wheels, or pip would compile for minutes and then fail."""

import platform
import sys

ANOTHER = "Remove any .venv, and name another, as in `make bench PYTHON=python3.13`."


def fault(version: "tuple[int, int]", system: str, processor: str, mac: str) -> str:
    """Why the pins do not serve, and the remedy, or nothing."""
    if not (3, 11) <= version <= (3, 14):
        return f"The pins serve Python 3.11 to 3.14, not {version[0]}.{version[1]}. {ANOTHER}"
    if system == "Darwin" and processor != "arm64":
        return f"The pins serve no Python for Intel Macs. Use Apple silicon, or Linux. {ANOTHER}"
    if system == "Darwin" and int(mac.partition(".")[0]) < 12:
        return f"The pins serve macOS 12 or later, not {mac}. Update macOS."
    return ""


if __name__ == "__main__":
    here = sys.version_info[:2], platform.system(), platform.machine(), platform.mac_ver()[0]
    sys.exit(fault(*here) or 0)
