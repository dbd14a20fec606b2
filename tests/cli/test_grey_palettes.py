"""A palette that is a ramp of greys holds amounts, not classes."""

import numpy as np
import pytest
from files_helpers import grain
from PIL import Image


@pytest.mark.parametrize("ending", ["tif", "png", "bmp", "gif"])
@pytest.mark.parametrize("step", [1, -1])
def test_a_ramp_is_enlarged_as_grey_and_kept_by_a_fill(
    gausstex, tmp_path, monkeypatch, ending, step
):
    monkeypatch.chdir(tmp_path)
    image = Image.fromarray(grain((24, 32), mean=80))
    image.putpalette(np.arange(256, dtype="uint8")[::step].repeat(3).tobytes())
    image.save(f"a.{ending}")
    image.convert("L").save("grey.png")
    hole = np.zeros((24, 32), bool)
    hole[9:12, 9:12] = True
    np.save("hole.npy", hole)

    def made(line):
        result = gausstex(*line.split(), "--seed", "1", "--overwrite")
        assert result.exit_code == 0, result.output
        with Image.open(line.split()[-1]) as file:
            return np.asarray(file.convert("L"))

    for job in ("upscale {} --factor 2", "inpaint {} hole.npy"):
        np.testing.assert_array_equal(
            made(f"{job.format(f'a.{ending}')} -o b.{ending}"),
            made(f"{job.format('grey.png')} -o c.png"),
        )
