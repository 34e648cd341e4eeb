import ctypes
import struct
from types import SimpleNamespace

import pytest

from rrstats.design import memory


@pytest.mark.parametrize(("succeeds", "expected"), [(True, 64 * 2**30), (False, 16 * 2**30)])
def test_windows_is_asked_for_its_memory(succeeds, expected, monkeypatch):
    def fill(status):
        layout = "<2I7Q"  # of MEMORYSTATUSEX
        assert struct.unpack(layout, status)[0] == struct.calcsize(layout)
        struct.pack_into(layout, status, 0, 64, 50, 64 * 2**30, *range(6))
        return succeeds

    windows = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    monkeypatch.setattr(ctypes, "windll", windows, raising=False)
    monkeypatch.setattr(memory, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(memory, "_group_limits", list)
    assert memory.usable_memory() == expected
