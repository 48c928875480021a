"""Recordings as people really have them."""

import shutil
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
import soxr

from segue.improviser import compose
from segue.oracle import analyze, find_sections
from tests.helpers import one_place, save, sound_of, traced

RATE = 44100


@pytest.fixture(scope="module")
def music(demo_wav):
    """The demo's A and B."""
    return soundfile.read(demo_wav, frames=24 * RATE, dtype="float32")[0]


def assert_heard_as_usual(path, rate=RATE, channels=2):
    analysis = analyze(path)
    assert (analysis.sample_rate, analysis.sound.samples.shape[1]) == (rate, channels)
    assert analysis.length_s == pytest.approx(24, abs=0.1)
    assert [section.start_s for section in find_sections(analysis, 2)] == pytest.approx([0, 12], abs=0.6)
    assert np.median(np.diff(analysis.units.cuts_s)) == pytest.approx(0.5, abs=0.01)
    out = traced(compose([path]), 8)[0]
    assert out.shape == (8 * rate, channels) and 0 < np.abs(out).max() < 1
    return out


def encode(path, sound, codec, rate=RATE, layout="stereo", video=False):
    with av.open(str(path), "w") as container:
        if video:
            picture = container.add_stream("mpeg4", rate=1, width=32, height=32)
        track = container.add_stream(codec, rate=rate, layout=layout)
        if video:
            container.mux([*picture.encode(av.VideoFrame(32, 32, "yuv420p")), *picture.encode()])
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(sound).reshape(1, -1), "flt", layout)
        frame.sample_rate, frame.pts = RATE, 0
        container.mux([*track.encode(frame), *track.encode()])
    return path


@pytest.mark.parametrize(
    "kind",
    "WAV/PCM_U8 WAV/PCM_16 WAV/PCM_32 WAV/FLOAT WAV/DOUBLE WAVEX/PCM_24 RF64/PCM_24 W64/PCM_16 AIFF/PCM_24 CAF/ALAC_16 "
    "FLAC/PCM_24".split(),
)
def test_lossless_formats_whatever_their_extension(folder, music, caplog, kind):
    container, subtype = kind.split("/")
    assert_heard_as_usual(save("take.MP3", music, RATE, subtype, format=container))
    assert not caplog.text


@pytest.mark.parametrize(
    "name, codec, rate",
    [
        ("a.m4a", "aac", RATE),
        ("a.mp3", "mp3", RATE),
        ("a.opus", "libopus", 48000),
        ("a.mp4", "aac", RATE),
        ("a.mkv", "flac", RATE),
    ],
)
def test_phones_and_videos(folder, music, caplog, name, codec, rate):
    encode(name, music, codec, rate, video=name in ("a.mp4", "a.mkv"))
    assert_heard_as_usual(shutil.move(name, "wrong.wav"), rate)
    assert not caplog.text


def test_a_video_with_eight_channels(folder, music):
    assert_heard_as_usual(encode("a.mkv", np.tile(music, 4), "flac", layout="7.1", video=True), channels=8)


@pytest.mark.parametrize("rate, channels", [(8000, 1), (22050, 3), (96000, 8), (192000, 2)])
def test_rates_and_channels(folder, music, rate, channels):
    assert_heard_as_usual(
        save("a.wav", soxr.resample(music, RATE, rate)[:, np.arange(channels) % 2], rate), rate, channels
    )


@pytest.mark.parametrize(
    "change",
    [lambda x: x * 1e-4, lambda x: x * 8, lambda x: x * 32768, lambda x: x / 2 + 0.4, lambda x: x[:, :1] * [1, -1],
     lambda x: x * [0, 1], lambda x: np.where(np.arange(len(x))[:, None] % 99991, x, np.nan)],
    ids=["quiet", "over", "unscaled", "offset", "out of phase", "one side", "not numbers"],
)  # fmt: skip
def test_odd_levels(folder, music, change):
    assert_heard_as_usual(save("a.wav", change(music), subtype="FLOAT"))


def test_long_silences_are_no_material_and_are_not_played(folder, music):
    rest = np.zeros((30 * RATE, 2))
    out = traced(compose([save("a.wav", np.vstack([rest, music[: 12 * RATE], rest, music[12 * RATE :], rest]))]), 200)[
        0
    ]
    assert np.abs(out[:, 0]).reshape(100, -1).max(axis=1).min() > 0.01


def test_any_path_and_a_read_only_folder(folder, segue, music):
    shelf = Path("Mes pièces & 曲 #1")
    shelf.mkdir()
    recording = shutil.move(save("a.wav", music), shelf / "Прелюдия 'n°2' [x].WAV")
    shelf.chmod(0o555)
    assert segue("analyze", recording, "-o", "p.toml", "--plot", "p.png")[0] == 0
    assert segue("render", "p.toml", "--duration", 3)[0] == 0
    assert list(shelf.iterdir()) == [recording]
    shelf.chmod(0o755)


def test_different_rates_and_channels_in_one_scenario_keep_their_pitch(folder):
    save("low.wav", 0.3 * np.sin(2 * np.pi * 440 * np.arange(80000) / 8000), 8000)
    save("high.wav", np.tile(0.3 * np.sin(2 * np.pi * 660 * np.arange(480000)[:, None] / 48000), 4), 48000)
    out, trace = traced(compose(["low.wav", "high.wav"]), 20)
    assert out.shape == (20 * 48000, 4)
    longest = {piece["recording"]: piece for piece in sorted(trace["pieces"], key=lambda piece: piece["length"])}
    for name, hz in (("low", 440), ("high", 660)):
        part = out[longest[name]["at"] :][: longest[name]["length"], 0]
        assert np.abs(np.fft.rfft(part, 48000)).argmax() == hz


@pytest.mark.parametrize("name", ["a.wav", "a.aiff", "a.flac", "a.ogg", "a.mp3", "a.rf64"])
def test_a_truncated_file_plays_what_it_has_with_a_warning(folder, segue, music, name):
    with soundfile.SoundFile(name, "w", RATE, 2) as file:
        for block in np.array_split(music, 200):
            file.write(block)
    Path(name).write_bytes(Path(name).read_bytes()[: Path(name).stat().st_size * 2 // 3])
    for _ in ("afresh", "from the cache"):
        code, printed = segue("render", name, "-o", "out.wav")
        assert code == 0 and "cut short" in printed and 14 < soundfile.info("out.wav").duration < 19


def test_a_recording_whose_recorder_died_before_writing_its_length(folder, segue, music):
    data = bytearray(save("a.wav", music, subtype="PCM_16").read_bytes())
    data[4:8] = data[40:44] = bytes(4)
    Path("a.wav").write_bytes(data)
    assert_heard_as_usual("a.wav")


def test_a_changed_recording_is_noticed(folder, segue):
    segue("analyze", "demo.wav")
    save("demo.wav", soundfile.read("demo.wav")[0][::-1])
    for command in ("check", "render"):
        code, printed = segue(command, "demo.toml")
        assert code == 0 and "demo.wav has changed" in printed


def test_a_playlist_opens_no_other_file(folder, segue):
    Path("list.wav").write_text("ffconcat version 1.0\nfile demo.wav\n")
    assert "no sound could be read" in segue("analyze", "list.wav")[1]


def test_the_shortest_recording_allowed(folder, music):
    save("a.wav", music[: 2 * RATE])
    assert traced(compose(["a.wav"]), 10)[0].std() > 0.01 and len(sound_of(one_place("a.wav", "[[0, 2]]"), 1)) == RATE


@pytest.mark.parametrize("value, count", [(1e4, 1), (-3e38, 1), (40, 3), (np.inf, 2), (1e6, 300)])
def test_wild_samples_are_smoothed_over_with_a_word_and_change_no_level(folder, music, caplog, value, count):
    wild = music.copy()
    wild[10 * RATE : 10 * RATE + count, 0] = value
    sound = analyze(save("a.wav", wild, subtype="FLOAT")).sound
    assert "wild samples" in caplog.text and "0:10" in caplog.text
    is_kept = wild == music
    assert sound.peak <= np.abs(music).max() and np.array_equal(sound.samples[is_kept], music[is_kept])


def test_a_file_far_over_full_scale_is_left_as_it_is(folder, music, caplog):
    loud = np.vstack([np.zeros((4 * RATE, 2), np.float32), music * 32768])
    assert np.array_equal(analyze(save("a.wav", loud, subtype="FLOAT")).sound.samples, loud)
    assert "wild" not in caplog.text
