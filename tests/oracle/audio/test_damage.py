"""Files that are joined, damaged or mislabelled give all the sound that they hold, and warn only of a real loss."""

import contextlib
import functools
import io
import re
import struct
import zlib
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from segue import SegueError
from segue.common.files import OutputFile
from segue.improviser.sound.encode import sound_file
from segue.oracle.audio import cache, decode, decoders
from segue.oracle.audio.decode import open_stream

CODECS = {
    "ogg": "vorbis",
    "opus": "libopus",
    "mp3": "mp3",
    "adts": "aac",
    "flac": "flac",
    "wav": "pcm_s16le",
    "aiff": "pcm_s16be",
    "w64": "pcm_s16le",
    "caf": "pcm_s16be",
    "matroska": "flac",
    "webm": "libopus",
    "mp4": "aac",
    "ac3": "ac3",
}


def tones(length_s, rate, channels, first_hz=440):
    """Each channel has its own pitch, over a little noise so that a coder's bytes are spread evenly."""
    time_s = np.arange(round(length_s * rate))[:, None] / rate
    noise = np.random.default_rng(0).normal(0, 0.01, (len(time_s), channels))
    return (0.3 * np.sin(2 * np.pi * (first_hz + 10 * np.arange(channels)) * time_s) + noise).astype(np.float32)


def pitches(sound, rate):
    return np.abs(np.fft.rfft(sound, rate, axis=0)).argmax(axis=0).tolist()


@functools.cache
def coded(kind, length_s=6, rate=48000, layout="mono", first_hz=440, codec=None, **options):
    file, sound = io.BytesIO(), tones(length_s, rate, len(av.AudioLayout(layout).channels), first_hz)
    if (codec or CODECS[kind]) == "vorbis":  # PyAV's wheels may lack the encoder
        with soundfile.SoundFile(file, "w", rate, sound.shape[1], format="OGG") as ogg:
            for block in np.array_split(sound, 100):
                ogg.write(block)
        return file.getvalue()
    with av.open(file, "w", kind, options) as container:
        track = container.add_stream(codec or CODECS[kind], rate=rate, layout=layout)
        frame = av.AudioFrame.from_ndarray(sound.reshape(1, -1), "flt", layout)
        frame.sample_rate, frame.pts = rate, 0
        container.mux([*track.encode(frame), *track.encode()])
    return file.getvalue()


@pytest.fixture
def heard(tmp_path, capfd):
    def read(data):
        (tmp_path / "sound").write_bytes(data)
        stream = open_stream(tmp_path / "sound")
        sound = np.concatenate(list(stream.blocks))
        assert not capfd.readouterr().err and sound.dtype == np.float32
        return sound, len(sound) / stream.sample_rate, stream.damage

    return read


def gap_s(damage):
    return float(re.fullmatch(r"the file is damaged, with a gap at 0:([0-9.]+);[^.]*", damage)[1])


def id3(size):
    body = np.random.default_rng(1).bytes(size)  # as a picture is, with false frame headers in it
    return b"ID3\3\0\0" + bytes(size >> shift & 127 for shift in (21, 14, 7, 0)) + body


@pytest.mark.parametrize("kind", CODECS)
def test_a_whole_file_gives_no_warning(heard, kind):
    assert heard(coded(kind))[1:] == (pytest.approx(6, abs=0.05), "")


@pytest.mark.parametrize("kind", ["ogg", "opus", "mp3", "adts", "flac", "wav", "aiff", "ac3"])
@pytest.mark.parametrize("rate, layout", [(48000, "mono"), (32000, "stereo")])
def test_files_joined_end_to_end_keep_their_length_and_pitch(heard, kind, rate, layout):
    second = coded(kind, 3, 48000 if kind == "opus" else rate, layout, 660)
    sound, length_s, damage = heard(coded(kind) + second + coded(kind))
    assert (length_s, damage) == (pytest.approx(15, abs=0.15), "")
    assert [pitches(sound[at * 48000 :], 48000)[0] for at in (1, 7, 12)] in ([440, 660, 440], [440, 670, 440])


@pytest.mark.parametrize("write_xing", "01")
def test_tags_within_and_around_an_mp3_are_no_damage(heard, write_xing):
    tagged = id3(30_000) + coded("mp3", write_xing=write_xing) + b"TAG" + bytes(125)
    assert heard(tagged * 2)[1:] == (pytest.approx(12, abs=0.1), "")


def test_an_mp3_whose_length_can_only_be_guessed(heard):
    slow, fast = (coded("mp3", 3, rate, write_xing="0", id3v2_version="0") for rate in (8000, 48000))
    assert heard(slow + fast)[1:] == (pytest.approx(6, abs=0.3), "")
    assert heard(fast[100:])[1:] == (pytest.approx(3, abs=0.15), "")  # caught from a broadcast, in mid-frame


HARMS = {
    "stray bytes": lambda data, at: data[:at] + bytes(range(1, 27)) + data[at:],
    "wiped": lambda data, at: data[:at] + bytes(2000) + data[at + 2000 :],
    "missing": lambda data, at: data[:at] + data[at + 777 :],
}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("kind", ["ogg", "opus", "mp3", "adts", "flac", "ac3", "matroska"])
def test_damage_is_read_through_and_its_place_is_named(heard, kind, harm):
    data = coded(kind, 12)
    sound, length_s, damage = heard(HARMS[harm](data, len(data) // 3))
    assert length_s > (7 if kind == "matroska" else 9.8) and pitches(sound[-60000:], 48000) == [440]
    assert 2.8 < gap_s(damage) < 4.2


@pytest.mark.parametrize("kind", ["ogg", "opus", "mp3", "flac", "wav", "aiff", "w64", "caf", "matroska", "webm"])
def test_a_file_that_is_cut_short_says_where(heard, kind):
    _, length_s, damage = heard(coded(kind)[: len(coded(kind)) * 2 // 3])
    assert 2.5 < length_s < 4.1 and damage.startswith(
        f"the file is cut short; using its first 0:0{int(length_s + 0.05)}"
    )


def test_a_file_that_states_no_length_is_known_by_its_broken_last_frame(heard):
    for data in (coded("mp3", write_xing="0"), coded("mp3", 3, 8000, write_xing="0"), coded("adts")):
        assert "cut short" in heard(data[:-20])[2]


def test_a_link_that_is_cut_short_is_a_gap_in_the_chain(heard):
    data = coded("opus")
    _, length_s, damage = heard(data[: len(data) * 6 // 10] + data)
    assert gap_s(damage) == pytest.approx(length_s - 6, abs=0.1) and length_s > 8.5


def with_size(kind, size, data=None):
    data = bytearray(data or coded(kind))
    name, offset, form = {"aiff": (b"SSND", 4, ">I"), "w64": (b"data", 16, "<Q"), "caf": (b"data", 4, ">q")}.get(
        kind, (b"data", 4, "<I")
    )
    at = data.index(name) + offset
    struct.pack_into(form, data, at, size(struct.unpack_from(form, data, at)[0]))
    return bytes(data)


@pytest.mark.parametrize("kind, size", [*((kind, 96_024) for kind in ("wav", "aiff", "w64", "caf")), ("wav", 0)])
def test_a_header_that_a_dead_recorder_left(heard, kind, size):
    sound, _, damage = heard(with_size(kind, lambda _: size))
    assert np.array_equal(sound, heard(coded(kind))[0]) and "header gives too short" in damage


def test_a_stale_rf64_header(heard):
    data = bytearray(coded("wav", rf64="always"))
    struct.pack_into("<Q", data, data.index(b"ds64") + 16, 96_000)
    assert heard(data)[1] == 6 and "header" in heard(data)[2]


@pytest.mark.parametrize(
    "data",
    [
        lambda: with_size("wav", lambda size: size + 44),
        lambda: with_size("wav", lambda _: 0xFFFFFFFF),
        lambda: with_size("wav", lambda _: 0x7FFFF000),
        lambda: with_size("caf", lambda _: -1),
        lambda: b"RIFF" + struct.pack("<I", 10**7) + coded("wav")[8:],
        lambda: coded("wav") + id3(30_000),
        lambda: coded("wav") + bytes(30_000),
        lambda: coded("wav") + b"iXML" + struct.pack("<I", 9000) + b"x" * 9000,
        lambda: id3(3000) + coded("flac") + b"TAG" + bytes(125),
        lambda: coded("ogg") + b"TAG" + bytes(125),
    ],
)
def test_a_careless_length_or_an_appended_tag_loses_nothing(heard, data):
    assert heard(data())[1:] == (6, "")


def test_the_other_decoder_goes_on_where_one_gives_up(heard, monkeypatch):
    def faltering(file, part, findings):
        yield next(decoders.with_libsndfile(file, part, findings))

    whole = heard(coded("wav"))[0]
    monkeypatch.setattr(decode, "decoders_for", lambda *_: (faltering, decoders.with_ffmpeg))
    sound, _, damage = heard(coded("wav"))
    assert np.array_equal(sound, whole) and not damage


@pytest.mark.parametrize(
    "kind, codec, layout",
    [
        *((kind, None, "5.1") for kind in ("wav", "flac", "aiff", "caf", "opus", "mp4", "matroska")),
        ("caf", "alac", "5.1"),
        ("ac3", None, "5.1(side)"),
        ("opus", None, "7.1"),
        ("opus", None, "3.0"),
    ],
)
def test_channels_are_read_in_wavs_order(heard, kind, codec, layout):
    sound = heard(coded(kind, 1.5, 48000, layout, 50, codec))[0]  # low enough for an LFE channel
    assert pitches(sound, 48000) == [50 + 10 * channel for channel in range(sound.shape[1])]


@pytest.mark.parametrize("name", ["a.ogg", "a.flac", "a.aiff", "a.wav"])
@pytest.mark.parametrize("channels", [3, 4, 5, 6, 7, 8])
def test_channels_are_written_where_ffmpeg_expects_them(tmp_path, name, channels):
    with sound_file(OutputFile(tmp_path / name), 8000, channels) as write:
        write(tones(1, 8000, channels, 50))
    with av.open(str(tmp_path / name)) as container:
        packer = av.AudioResampler("flt")
        frames = [packed for frame in container.decode(audio=0) for packed in packer.resample(frame)]
    theirs = np.concatenate([frame.to_ndarray().reshape(-1, channels) for frame in frames])
    ours = np.concatenate(list(open_stream(tmp_path / name).blocks))
    assert pitches(theirs, 8000) == pitches(ours, 8000) == [50 + 10 * channel for channel in range(channels)]


def test_sound_that_an_older_decoder_cached_is_not_used(tmp_path):
    old = np.ones(8000, "<f4").tobytes() + struct.pack("<QIIf?", 8000, 1, 8000, 1, False)
    (tmp_path / "a.pcm").write_bytes(old + struct.pack("<I", zlib.crc32(old)))
    assert cache.read_sound(tmp_path / "a.pcm") is None


@pytest.mark.parametrize("kind", ["ogg", "opus", "mp3", "flac", "wav", "aiff", "w64", "caf"])
def test_a_spoilt_header_raises_only_our_own_error(tmp_path, kind):
    data, path, lengths = coded(kind, 0.3, 8000), Path(tmp_path / "sound"), []

    @settings(max_examples=40)
    @given(st.integers(0, 120), st.integers(0, 8), st.binary(max_size=8) | st.just(b"\xff" * 8))
    def attempt(at, length, piece):
        path.write_bytes(data[:at] + piece + data[at + length :])
        with contextlib.suppress(SegueError):
            lengths.append(sum(map(len, open_stream(path).blocks)))

    attempt()
    assert lengths
