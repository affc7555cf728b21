"""What the harness records about the computer."""

from __future__ import annotations

import importlib.metadata
import platform
import re
import sys
from pathlib import Path
from typing import Any

from ... import __version__
from ...core.runtime.blas import describe_blas
from ...core.runtime.parallel import available_cores
from ...native import in_use

ROOT = Path("/")
# The bits of the firmware's get_throttled. Sixteen places higher, each means "since boot".
_THROTTLING = ("under-voltage", "frequency capped", "throttled", "soft temperature limit")


def _text(path: str | Path) -> str:
    try:
        return (ROOT / path).read_text(errors="replace").strip("\0\n ")
    except OSError:
        return ""


def _entry(path: str, key: str) -> str:
    found = re.search(rf"^{key}\s*:\s*(.+)$", _text(path), re.MULTILINE)
    return found[1].strip() if found else ""


def _megabytes(path: str, key: str) -> float | None:
    entry = _entry(path, key)
    return round(int(entry.split()[0]) / 1024, 1) if entry else None


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def describe_machine(threads: int) -> dict[str, Any]:
    return {
        "board": _text("proc/device-tree/model") or None,
        "cpu": _entry("proc/cpuinfo", "model name") or platform.processor() or platform.machine(),
        "architecture": platform.machine(),
        "cores": available_cores(),
        "threads": threads or available_cores(),
        "memory_mb": _megabytes("proc/meminfo", "MemTotal"),
        "system": f"{platform.system()} {platform.release()}",
        "blas": describe_blas(),
        "kernels": str(in_use()),
        "python": platform.python_version(),
        "plumescout": __version__,
        **{package: _version(package) for package in ("numpy", "scipy", "onnxruntime")},
    }


def temperature_c() -> float | None:
    reading = _text("sys/class/thermal/thermal_zone0/temp")
    return int(reading) / 1000 if reading.lstrip("-").isdigit() else None


def throttling() -> str | None:
    """A Raspberry Pi's throttling flags in words, or None on another machine."""
    for path in ROOT.glob("sys/devices/platform/soc*/soc*firmware/get_throttled"):
        if re.fullmatch(r"(0x)?[0-9a-f]+", reading := _text(path)):
            bits = int(reading, 16)
            states = [
                name if bits >> bit & 1 else f"{name} since boot"
                for bit, name in enumerate(_THROTTLING)
                if bits >> bit & 0x10001
            ]
            return ", ".join(states) or "none"
    return None


def peak_memory_mb() -> float | None:
    """This process's peak resident size."""
    # On Linux, getrusage would carry over the peak of the process that started this one.
    peak = _megabytes("proc/self/status", "VmHWM")
    if peak is None and sys.platform == "darwin":
        import resource

        return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, 1)
    return peak
