"""Place the studies' template banks with pycbc_brute_bank, if they are absent.

Usage: python benchmarks/place_banks.py config/banks
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
from pycbc.conversions import tau0_from_mass1_mass2

DESIGN, O3 = "aLIGOZeroDetHighPower", "aLIGOaLIGOO3LowT1800545"
# The largest component mass, the range of total mass, the largest mass ratio and
# the noise. The paper's are those of its Table II.
BANKS = {
    "paper-targeted-4": (100, 115, 165, 20, DESIGN),
    "paper-targeted-3": (100, 75, 125, 20, DESIGN),
    "paper-targeted-2": (78, 35, 85, 20, DESIGN),
    "paper-targeted-1": (40, 10, 45, 20, DESIGN),
    "paper-full": (100, 10, 165, 20, DESIGN),
    "o3-light": (34, 10, 42, 4, O3),
}
PRIOR = """
[variable_params]
mass1 =
mass2 =
[static_params]
approximant = IMRPhenomP
f_lower = 20
spin1z = 0
spin2z = 0
[prior-mass1]
name = uniform
min-mass1 = 5
max-mass1 = {heaviest}
[prior-mass2]
name = uniform
min-mass2 = 5
max-mass2 = {second}
[constraint-1]
name = custom
constraint_arg = (mass1>=mass2) & (mass1+mass2>={low}) & (mass1+mass2<={high})
[constraint-2]
name = custom
constraint_arg = mass1 <= {ratio} * mass2
"""


def place(path, heaviest, low, high, ratio, psd):
    prior = path.with_suffix(".ini")
    limits = {"heaviest": heaviest, "low": low, "high": high, "ratio": ratio}
    prior.write_text(PRIOR.format(second=high / 2, **limits))
    shortest = tau0_from_mass1_mass2(high / 2, high / 2, 20)
    longest = tau0_from_mass1_mass2(low - 5, 5, 20)
    # Matches are taken between templates whose lengths differ by under a second,
    # so a buffer much shorter than the templates is enough.
    options = f"""--minimal-match 0.97 --tolerance 0.01 --seed 1
        --psd-model {psd} --low-frequency-cutoff 20
        --sample-rate 2048 --buffer-length 2 --full-resolution-buffer-length 2
        --tau0-cutoff-frequency 20 --tau0-threshold 0.3 --tau0-crawl 4
        --tau0-start {shortest} --tau0-end {longest} --placement-iterations 300"""
    command = [Path(sys.executable).with_name("pycbc_brute_bank"), *options.split()]
    subprocess.run(
        [*command, "--input-config", prior, "--output-file", path], check=True
    )


def keep_masses(placed, path):
    with h5py.File(placed) as source, h5py.File(path, "w") as bank:
        for name in ("mass1", "mass2", "spin1z", "spin2z"):
            bank.create_dataset(name, data=source[name][:], compression="gzip")
        bank.attrs["parameters"] = list(bank)


def main(directory):
    for name, region in BANKS.items():
        path = directory / f"{name}.hdf"
        if not path.exists():
            with tempfile.TemporaryDirectory() as scratch:
                place(Path(scratch) / "bank.hdf", *region)
                keep_masses(Path(scratch) / "bank.hdf", path)
        with h5py.File(path) as bank:
            print(f"{name}: {len(bank['mass1'])} templates")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
