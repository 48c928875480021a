"""miniaudio's own structures, with a stand-in for a Mac's device that can do 48 kHz and is set to 44.1."""

import types

import miniaudio
import pytest

from segue.improviser.io import app_nap, system_audio
from segue.improviser.io.ring import Ring
from segue.improviser.io.streams import Wiring

ffi = miniaudio.ffi


class CoreAudio:
    def __init__(self):
        self.listed = ffi.new("ma_device_info*", {"name": b"Speakers", "isDefault": 1})
        self.asked_for_default = []

    def __getattr__(self, name):
        is_idle = name in ("ma_context_init", "ma_context_uninit", "ma_device_start", "ma_device_uninit")
        return (lambda *_: 0) if is_idle else getattr(miniaudio.lib, name)

    def ma_context_get_devices(self, context, infos, count, *inputs):
        infos[0], count[0] = self.listed, 1
        return 0

    def ma_context_get_device_info(self, context, kind, identity, info):
        info.nativeDataFormatCount = 2
        for own, rate in zip(info.nativeDataFormats, (48000, 44100), strict=False):
            own.channels, own.sampleRate = 2, rate
        return 0

    def ma_device_init(self, context, config, device):
        device.sampleRate = config.sampleRate or 44100
        self.asked_for_default.append(config.playback.pDeviceID == ffi.NULL)
        return 0


@pytest.mark.parametrize("follows_default", [False, True])
def test_it_takes_the_current_rate_and_follows_the_default_unless_a_device_is_named(monkeypatch, follows_default):
    library = types.SimpleNamespace(**{**vars(miniaudio), "lib": CoreAudio()})
    monkeypatch.setattr(system_audio, "_library", lambda: library)
    (device,) = system_audio.devices(inputs=False)
    assert device.sample_rate == 44100
    system_audio.SystemStream(device, Wiring(Ring(44100, 2, 0.02), 0.02, follows_default=follows_default)).close()
    assert library.lib.asked_for_default == [False, follows_default]


def test_on_a_mac_a_performance_begins_and_ends_an_activity(monkeypatch):
    sent = []

    def pointer(function, first, *others):
        if function == "objc_msgSend":
            sent.append((first, *others))
            return others[0]
        return first.decode()

    monkeypatch.setattr(app_nap, "sys", types.SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(app_nap, "find_library", lambda name: types.SimpleNamespace(pointer=pointer))
    begin = "beginActivityWithOptions:reason:"
    with app_nap.staying_awake():
        assert ("processInfo", begin, 0xFF00FFFFFF, "stringWithUTF8String:") in sent
        sent.clear()
    assert sent[0] == ("processInfo", "endActivity:", begin)
