"""Real sound servers with no hardware, each private to its caller. The tests use them too."""

import contextlib
import os
import shutil
import subprocess
import time

import numpy as np

RATE = 48000


def _wait_for(command, environment):
    for _ in range(400):
        if subprocess.run(command, env=environment, capture_output=True).returncode == 0:
            return
        time.sleep(0.05)
    raise TimeoutError(command)


@contextlib.contextmanager
def running(command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def in_real_time(command):
    """As a computer that is set up for sound runs it, if this one allows that."""
    allowed = shutil.which("chrt") and not subprocess.run(["chrt", "-f", "9", "true"], capture_output=True).returncode
    return ["chrt", "-f", "9", *command] if allowed else command


def private_environment(home):
    """In which no server is found but those started in `home`."""
    own = {"PULSE_SERVER": f"unix:{home}/socket", "PULSE_RUNTIME_PATH": str(home), "HOME": str(home)}
    kernels = {"XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache"))}  # noqa: PTH111
    return os.environ | own | kernels | {"JACK_DEFAULT_SERVER": f"segue-{os.getpid()}", "JACK_NO_START_SERVER": "1"}


def null_sink(name, positions="front-left,front-right", description=None):
    layout = f"channels={len(positions.split(','))} channel_map={positions}"
    title = f"sink_properties=device.description={description or name}"
    return f"module-null-sink sink_name={name} rate={RATE} format=float32le norewinds=1 {layout} {title}"


@contextlib.contextmanager
def pulse_server(home, *sinks):
    """Yields the environment in which it is found."""
    environment = private_environment(home)
    modules = [*(sinks or [null_sink("hall")]), f"module-native-protocol-unix socket={home}/socket auth-anonymous=1"]
    command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", *(f"--load={m}" for m in modules)]
    with running(in_real_time([*command, "--realtime=no"]), env=environment, stderr=subprocess.DEVNULL):
        _wait_for(["pactl", "info"], environment)
        yield environment


@contextlib.contextmanager
def jack_server(home, channels=2, period_samples=1024, rate=RATE):
    """Its dummy driver has a `system:monitor_N` port for each output."""
    environment = private_environment(home)
    driver = ["-d", "dummy", "-r", rate, "-p", period_samples, "-P", channels, "-C", channels, "-m"]
    command = ["jackd", "-n", environment["JACK_DEFAULT_SERVER"], "--port-max", 64, *driver]
    with running(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        _wait_for(["sh", "-c", "jack_lsp | grep -q monitor_1"], environment)
        yield environment


def parec(sink, positions="front-left,front-right", latency_ms=50):
    layout = f"--channels={len(positions.split(','))}", f"--channel-map={positions}", "--no-remix", "--no-remap"
    return [
        "parec",
        "-d",
        f"{sink}.monitor",
        "--format=float32le",
        f"--rate={RATE}",
        f"--latency-msec={latency_ms}",
        *layout,
    ]


def raw_sound(path, channels):
    sound = np.fromfile(path, "<f4")
    return sound[: len(sound) // channels * channels].reshape(-1, channels)
