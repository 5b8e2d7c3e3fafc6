"""Running the real command, and making and measuring media with ffmpeg alone."""

import io
import json
import re
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from fractions import Fraction
from pathlib import Path

import cv2
import imageio_ffmpeg
import numpy as np

from dynsr_cli.cli.main import exit_status

DYNSR = [sys.executable, "-m", "dynsr_cli"]
QUICK = ["-m", "adaptive", "--psf", "box"]


def in_this_process(words):
    """Starting Python afresh takes longer than most of these commands do."""
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with redirect_stdout(out), redirect_stderr(err):
        status = exit_status(words)
    return subprocess.CompletedProcess(words, status, out.buffer.getvalue(), err.buffer.getvalue())


def dynsr(*arguments, status=0, **settings):
    """With any `settings` for `subprocess.run`, it is a process of its own."""
    words = list(map(str, arguments))
    if settings:
        done = subprocess.run([*DYNSR, *words], capture_output=True, check=False, **settings)
    else:
        done = in_this_process(words)
    # Whether the kernels were cached is not the test's business.
    done.said = [
        line for line in done.stderr.decode().splitlines() if line and "compiling" not in line
    ]
    assert done.returncode == status, done.stderr.decode()
    assert "Traceback" not in done.stderr.decode()
    return done


def refusal(*arguments, status=1, **settings):
    """The one line that the command fails with."""
    line, *more = dynsr(*arguments, status=status, **settings).said
    assert not more, (line, more)
    assert line.startswith("error: ")
    return line


def report_of(*arguments):
    dynsr(*arguments, "--report", "report.json", "-y")
    return json.loads(Path("report.json").read_text())


def ffmpeg(*arguments, level="error", feed=None):
    """Arguments that are strings are split at spaces."""
    words = [w for a in arguments for w in (a.split() if isinstance(a, str) else [str(a)])]
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-y", "-hide_banner", "-v", level, *words]
    done = subprocess.run(command, capture_output=True, input=feed or b"", check=False)
    assert done.returncode == 0, done.stderr.decode()
    return done


def pattern(size="64x48", rate=10, seconds=1):
    return f"-f lavfi -i testsrc2=size={size}:rate={rate}:duration={seconds}"


def write_video(path, frames, options="-c:v ffv1", rate=10):
    frames = np.asarray(frames)
    kind = {(3, 1): "gray", (3, 2): "gray16le", (4, 1): "rgb24", (4, 2): "rgb48le"}[
        frames.ndim, frames.itemsize
    ]
    size = f"{frames.shape[2]}x{frames.shape[1]}"
    ffmpeg(
        f"-f rawvideo -pix_fmt {kind} -s {size} -r {rate} -i -",
        options,
        path,
        feed=frames.tobytes(),
    )


def write_frames(folder, frames, suffix=".png"):
    folder.mkdir()
    for number, frame in enumerate(frames):
        cv2.imwrite(
            str(folder / f"{number}{suffix}"), frame[..., ::-1] if frame.ndim == 3 else frame
        )


def read_frames(folder):
    frames = np.array(
        [cv2.imread(str(path), cv2.IMREAD_UNCHANGED) for path in sorted(folder.glob("frame_*"))]
    )
    return frames[..., [2, 1, 0, 3][: frames.shape[3]]] if frames.ndim == 4 else frames


def decoded(path, pixels="rgb24", filters="null", before=""):
    """Every frame, upright, as ffmpeg shows it."""
    scaler = "-sws_flags bicubic+accurate_rnd+full_chroma_int"
    done = ffmpeg(
        before,
        "-i",
        path,
        f"-map 0:v:0 -fps_mode passthrough {scaler} -vf "
        f"{filters},format={pixels},showinfo -f rawvideo -",
        level="info",
    )
    width, height = map(int, re.search(r" s:(\d+)x(\d+) ", done.stderr.decode()).groups())
    channels = {"rgb24": (3,), "rgb48le": (3,), "rgba": (4,), "yuv444p": None}.get(pixels, ())
    values = np.frombuffer(done.stdout, "<u2" if pixels.endswith("le") else "u1").astype(np.int32)
    return (
        values.reshape(-1, 3, height, width)
        if channels is None
        else values.reshape(-1, height, width, *channels)
    )


def times(path, stream="v:0"):
    """When each decoded frame is shown, in seconds on the file's own clock."""
    lines = ffmpeg(
        "-copyts -i",
        path,
        f"-map 0:{stream} -fps_mode passthrough -enc_time_base demux -f framecrc -",
    ).stdout.decode()
    base = Fraction(re.search(r"#tb 0: (\S+)", lines)[1])
    return np.array(
        [float(int(line.split(",")[2]) * base) for line in lines.splitlines() if line[0] != "#"]
    )


def header(path):
    """ffmpeg's own account of a file."""
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-hide_banner", "-v", "verbose", "-i", str(path)]
    return subprocess.run(command, capture_output=True, check=False).stderr.decode(errors="replace")


def streams(path):
    return re.findall(r"Stream #0:\d+\S*: (\w+): (\w+)", header(path))


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())
