"""An analyst's ini files and data, and PyCBC's own workflow generator on them."""

import configparser
import re
import shlex
from pathlib import Path

import numpy as np
import yaml
from pycbc.frame import write_frame
from pycbc.inject import InjectionSet
from pycbc.io import FieldArray
from pycbc.noise import noise_from_string
from pycbc.waveform import get_td_waveform

from .forked import run_forked
from .jobs import FAKE_START
from .programs import write_bank

INI_FILES = ["analysis.ini", "plotting.ini", "executables.ini", "injections.ini"]
MERGER = FAKE_START + 70.0
GLITCHES = {"H1": [FAKE_START + 50.0], "L1": [FAKE_START + 200.0]}
GLITCH_IN_BOTH = FAKE_START + 180.0
TEMPLATES = [(5, 4), (36, 29), (50, 40), (70, 50), (90, 30), (100, 90)]


def write_ini_files(folder):
    """Write the four files into `folder`, which is also that of the inputs."""
    for name in INI_FILES:
        text = (Path(__file__).with_name("analyst") / name).read_text()
        (folder / name).write_text(text.replace("INPUTS", str(folder)))
    return [folder / name for name in INI_FILES]


def write_inputs(folder, ifos=tuple(GLITCHES), distance=2500, low_blips=()):
    """Write the bank, and frames with a merger at that distance and some blips.

    `low_blips` are more blips, as (detector, seconds from the start, SNR). They come
    with a heavy template, in which they fool stock.
    """
    templates = TEMPLATES + [(200, 60, -0.9, -0.9)] * bool(low_blips)
    write_bank(folder / "bank.hdf", templates, f_lower=np.full(len(templates), 20.0))
    (folder / "injections.hdf").touch()
    merger, _ = get_td_waveform(
        approximant="IMRPhenomD",
        **{"mass1": 36, "mass2": 29, "distance": distance},
        **{"delta_t": 1 / 1024, "f_lower": 15},
    )
    merger.start_time += MERGER
    for seed, ifo in enumerate(ifos):
        strain = noise_from_string("aLIGOZeroDetHighPower", 2**18, 1 / 1024, seed)
        strain.start_time = FAKE_START
        strain = strain.inject(merger)
        for time in (*GLITCHES.get(ifo, []), GLITCH_IN_BOTH):
            t = strain.sample_times.numpy() - time
            strain.data += 7e-22 * np.exp(-((t / 0.012) ** 2)) * np.cos(380 * t)
        for _, offset, snr in (blip for blip in low_blips if blip[0] == ifo):
            t = strain.sample_times.numpy() - FAKE_START - offset
            shape = np.exp(-((t / 0.02) ** 2)) * np.cos(220 * t)
            strain.data += snr * 4.5e-23 * shape
        frame = folder / f"{ifo[0]}-SIM-{FAKE_START}-256.gwf"
        write_frame(str(frame), f"{ifo}:STRAIN", strain)
        entry = f"{ifo[0]} SIM {FAKE_START} 256 file://localhost{frame}\n"
        (folder / f"{ifo}.lcf").write_text(entry)


def write_injections(path, injections):
    """Write (seconds from the start, mass1, mass2, distance) rows."""
    offset, mass1, mass2, distance = np.array(injections, dtype=float).T
    table = FieldArray.from_kwargs(
        tc=FAKE_START + offset, mass1=mass1, mass2=mass2, distance=distance
    )
    shared = {"f_lower": 15.0, "f_ref": 20.0, "approximant": "IMRPhenomD"}
    shared |= dict.fromkeys(["ra", "dec", "polarization", "inclination"], 0.5)
    shared |= {"coa_phase": 0.5, "taper": "start"}
    Path(path).unlink(missing_ok=True)
    InjectionSet.write(str(path), table, static_args=shared, injtype="cbc")


def finished_search(folder, ifos, injections, low_blips):
    """Run a search as far as its found injections. Its censor hides the merger."""
    write_inputs(folder, ifos, 1500, low_blips)
    write_injections(folder / "injections.hdf", injections)
    ini = configparser.ConfigParser(interpolation=None)
    ini.read(write_ini_files(folder))
    for ifo in map(str.lower, set(ifos) - set(GLITCHES)):
        name = ifo.upper()
        ini["workflow"][f"{ifo}-channel-name"] = f"{name}:STRAIN"
        ini["workflow-ifos"][ifo] = ""
        cache = f"datafind-pregenerated-cache-file-{ifo}"
        ini["workflow-datafind"][cache] = str(folder / f"{name}.lcf")
        ini[f"inspiral-{ifo}&calculate_psd-{ifo}"] = {"channel-name": f"{name}:STRAIN"}
    ini["workflow-coincidence"]["timeslide-precedence"] = ", ".join(ifos)
    ini["workflow-splittable"]["splittable-num-banks"] = "1"
    ini["coinc-full_data"]["timeslide-interval"] = "0.1"
    ini["statmap_inj&sngls_statmap_inj"] = {"cluster-window": "5"}
    ini["fit_by_template"]["stat-threshold"] = "4"
    # Minutes of data cannot give the IFAR of a day at which the censor starts.
    ini["combine_statmap&exclude_zerolag"] = {"censor-ifar-threshold": "2e-6"}
    with (folder / "all.ini").open("w") as file:
        ini.write(file)
    words = ["pycbc_sgchisq_config", "--config-files", "all.ini", "--no-plots"]
    run_forked([*words, "--output-file", "osg.ini"], folder)
    search = generate(folder / "osg.ini", folder)
    search.run(search.named("hdfinjfind")[0])
    return search


def generate(ini, cwd):
    """Run the generator, which only looks where the planner is: it plans nothing."""
    words = ["pycbc_make_offline_search_workflow", "--workflow-name", "search"]
    words += ["--output-dir", "output", "--config-files", ini]
    planner = cwd / "pegasus" / "bin" / "pegasus-plan"
    planner.parent.mkdir(parents=True)
    planner.touch(0o755)
    run_forked(words, cwd, [planner.parent])
    return Generated(next(cwd.glob("*/*-main.dax")))


class Generated:
    """The jobs of a generated workflow, which can be run one by one."""

    def __init__(self, path):
        self.path, self.scratch = path, path.with_name("scratch")
        dax = yaml.load(path.read_text(), yaml.CSafeLoader)
        self.programs = {
            entry["name"]: entry["sites"][0]["pfn"]
            for entry in dax["transformationCatalog"]["transformations"]
        }
        self.inputs = {
            entry["lfn"]: entry["pfns"][0]["pfn"].split("://")[-1]
            for entry in dax["replicaCatalog"]["replicas"]
        }
        lines = path.with_suffix(".map").read_text().splitlines()
        self.kept = dict(line.split()[:2] for line in lines)
        self.jobs = [job for job in dax["jobs"] if job["type"] == "job"]

    def named(self, program):
        return [job for job in self.jobs if re.match(f"{program}(-|_ID)", job["name"])]

    def words(self, job):
        return shlex.split(" ".join(map(str, job["arguments"])))

    def values(self, program, flag):
        """Return the set of values that a program's jobs get, None for no flag."""
        lists = map(self.words, self.named(program))
        return {w[w.index(flag) + 1] if flag in w else None for w in lists}

    def run(self, job):
        """Run a job, after those that make its inputs, with its files staged."""
        outputs = files(job, "output")
        if all((self.scratch / name).exists() for name in outputs):
            return
        for use in job["uses"]:
            (self.scratch / use["lfn"]).parent.mkdir(parents=True, exist_ok=True)
        for name in files(job, "input"):
            if name not in self.inputs:
                self.run(next(j for j in self.jobs if name in files(j, "output")))
            elif not (self.scratch / name).exists():
                source = self.inputs[name].removeprefix("localhost")
                (self.scratch / name).symlink_to(source)
        run_forked([self.programs[job["name"]], *self.words(job)], self.scratch)
        for name in self.kept.keys() & outputs:
            Path(self.kept[name]).parent.mkdir(parents=True, exist_ok=True)
            Path(self.kept[name]).hardlink_to(self.scratch / name)


def files(job, kind):
    return [use["lfn"] for use in job["uses"] if use["type"] == kind]
