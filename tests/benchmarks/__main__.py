"""Time whole commands beside R: python -m tests.benchmarks [JOB ...]

Needs R with lme4, lmerTest, mlmRev, survival, ordinal, glmmTMB, mmrm, fixest and data.table, and a Unix system.
"""

import argparse
import lzma
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

EXACT = "cd --exact -o out.csv"
NINE = " + ".join(f"x{j}" for j in range(1, 10))
CHEM = "score ~ gcsecnt + gender + age + "
COX = "Surv(days, status) ~ x1 + x2 + x3 + x4 + x5"
ANGER = "r2 ~ Anger + Gender + btype + situ + (1|id) + (1|item)"
BINARY = "y ~ x1 + x2 + (1|id)"
SLOPES = "y ~ x1 + x2 + x3 + (x1 + x2 + x3|id)"
UNSTRUCTURED = "--correlation un(visit|id) --variance ident(visit)"
USE = "use ~ age + I(age^2) + urban + livch + (1|district)"
BIRDS = (
    "scale(log(FID)) ~ scale(log(SD)) + scale(log(FlockSize)) + scale(log(BodyMass)) + scale(sin(rad))"
    " + scale(cos(rad)) + scale(Temp) + scale(Covid) + (1|Species) + (1|Year) + (1|weekday) + (1|genus)"
    " + (1|sp_day_year) + (scale(Covid)|Country) + (scale(Covid)|IDLocality) + (1|sp_loc)"
)
MOTION = (
    "Sim ~ (P + MC + MO + Di)^2 * Language + Gr * Language + Ob * Language"
    " + ((P + MC + MO + Di)^2 + Gr + Ob|Subject) + (1|Item)"
)
PUBLISHED = {"birds", "motion", "gravity"}
IN_OTHER_R = {"mmrm", "feols", "fepois-refits"}


@dataclass(frozen=True)
class Job:
    title: str
    command: str
    formula: str
    data: str
    in_r: str = ""
    goal: float = 0
    group: str = ""
    beside: str = ""  # a command of ours, where R has nothing to compare with


JOBS = {
    "subjects": Job("`cd --exact -o`, 298 subjects", EXACT, f"y ~ {NINE} + (1|id)", "subjects", "lmer-refits", 8, "id"),
    "chem": Job("`cd --exact -o`, Chem97", EXACT, CHEM + "(1|school)", "chem97", "lmer-refits", 150, "school"),
    "chem-slope": Job(
        "the same with a slope", EXACT, CHEM + "(gcsecnt|school)", "chem97", "lmer-refits", 150, "school"
    ),
    "chem-joint": Job(
        "`fit --by --joint`, Chem97",
        "fit --by school --joint",
        "score ~ gcsecnt + gender * factor(age > 0) + (1|school)",
        "chem97",
        "lmer-anovas",
        300,
        "school",
    ),
    "contraception": Job(
        "`cd --exact -o`, Contraception",
        EXACT + " --family binomial",
        USE,
        "contraception",
        "glmer-refits",
        12,
        "district",
    ),
    "logistic": Job(
        "`logistic-cutoff -o`, 5,000 rows", "logistic-cutoff -o out.csv", "y ~ .", "logistic", "glm-refits", 10
    ),
    "cox": Job("`cd --exact`, Cox, 10,000 rows", "cd --exact", COX, "cox", "coxph-refits", 50),
    "linear": Job("`cd -o`, a million rows", "cd -o out.csv", "y ~ .", "linear", "lm", 0.67),
    "insteval": Job("`cscd -o`, InstEval", "cscd -o out.csv", "y ~ service + (1|d) + (1|s)", "insteval", "lmer", 0.33),
    "grouped": Job("`cscd -o`, 100,000 groups", "cscd -o out.csv", "y ~ x + (x|id)", "grouped", "lmer", 1),
    "binary-rows": Job("`cscd`, logistic, 100,000 rows", "cscd --family binomial", "y ~ .", "binary_rows", "glm", 0.3),
    "verbagg": Job("`cscd`, VerbAgg", "cscd --family binomial", ANGER, "verbagg", "glmer", 0.6),
    "binary-groups": Job("`cscd`, 2,000 binary groups", "cscd --family binomial", BINARY, "binary_groups", "glmer", 1),
    "binary-by": Job(
        "`fit --by`, 2,000 binary groups",
        "fit --family binomial --by id",
        BINARY,
        "binary_groups",
        "glmer-refits",
        1_000,
        "id",
    ),
    "slopes": Job("`cd --exact`, three slopes", "cd --exact", SLOPES, "three_slopes", "lmer-refits", 300, "id"),
    "trial": Job("`cscd`, 300 patients, `un`", f"cscd {UNSTRUCTURED}", "y ~ base + arm * visit", "trial", "mmrm", 1),
    "series": Job("`cscd`, one `ar1` series", "cscd --correlation ar1(1)", "y ~ x1 + x2", "series", "arima", 0.2),
    "firms": Job(
        "`fit --by`, 100,000 firms",
        "fit --cluster firm --by firm",
        "y ~ x1 + x2 | firm + year",
        "firms",
        "feols",
        0.2,
        "firm",
    ),
    "overturn": Job(
        "`overturn --goal sign`, night lights",
        "overturn --goal sign --params lndn13_fiw",
        "lngdp14 ~ lndn13_fiw + fiw + fiw2 + lndn13 | year + countrycode",
        "martinez",
        "lm-steps",
        15,
    ),
    "birds": Job("`fit --ml`, birds", "fit --ml", BIRDS, "birds", "lmer-ml", 1),
    "birds-cscd": Job("`cscd --ml`, birds", "cscd --ml", BIRDS, "birds", "lmer-ml", 0.33),
    "motion": Job("`cscd`, motion, beside our own `-o`", "cscd", MOTION, "motion", goal=0.5, beside="cscd -o out.csv"),
    "gravity": Job(
        "`fit --by`, gravity, Poisson",
        "fit --family poisson --cluster pair_id --by exporter --params RTA",
        "trade ~ RTA | exporter^year + importer^year + pair_id",
        "gravity",
        "fepois-refits",
        2,
        "exporter",
    ),
    "chem-audit": Job(
        "`audit`, Chem97", "audit --params gcsecnt", CHEM + "(1|school)", "chem97", "lmer-refits", 200, "school"
    ),
    "ordinal": Job(
        "`fit --by`, ordinal, 300 subjects",
        "fit --family ordinal --by id",
        "rating ~ x + z + arm + (1|id)",
        "ratings",
        "clmm-refits",
        300,
        "id",
    ),
    "zero-inflated": Job(
        "`fit --by`, zero-inflated, 200 sites",
        "fit --family negative-binomial --zero ~x --by id",
        "count ~ x + z + arm + (1|id)",
        "counts",
        "glmmTMB-refits",
        150,
        "id",
    ),
}
# R has nothing to time against these. The goal with 200 coefficients is 30 seconds and 1 GB.
WIDE_JOBS = {
    "wide-scd": Job("`scd`, 100 groups, 200 coefficients", "scd --by id", "y ~ . - id", "wide"),
    "wide-scd-poisson": Job("the same, Poisson", "scd --by id --family poisson", "y ~ . - id", "wide"),
    "wide-poisson": Job("`cd --exact`, Poisson, 200 coefficients", "cd --exact --family poisson", "y ~ . - id", "wide"),
    "widest": Job("`cscd`, 2,000 coefficients", "cscd", "y ~ . - id", "widest"),
    "widest-csv": Job("the same with `-o`", "cscd -o out.csv", "y ~ . - id", "widest"),
    "dummies": Job(
        "`cscd`, 8,000 rows, 2,009 coefficients from a factor", "cscd", "y ~ . - id + factor(id)", "dummies"
    ),
    "dummies-csv": Job("the same with `-o`", "cscd -o out.csv", "y ~ . - id + factor(id)", "dummies"),
}
GROUPS = {"ratios": JOBS, "wide": WIDE_JOBS}
WITH_A_TENTH = {"linear", "grouped", "binary_rows", "binary_groups", "three_slopes", "trial", "series", "firms"}
WITH_A_TENTH |= {"ratings", "counts"}


def measure(command, folder, processor_time=False):
    """Seconds, peak megabytes of the largest process, and standard output."""
    with tempfile.TemporaryFile() as output:
        began = time.perf_counter()
        child = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = usage.ru_utime + usage.ru_stime if processor_time else time.perf_counter() - began
        if status:
            sys.exit(f"failed: {command}")
        output.seek(0)
        return seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024), output.read()


def data_file(name, folder):
    """Made in another process, since a child's peak memory starts from its parent's."""
    path = folder / f"{name}.csv"
    if not path.exists():
        script = "import sys; from tests.benchmarks.datasets import write; write(*sys.argv[1:])"
        subprocess.run([sys.executable, "-c", script, name, path], check=True)
    return path


def has_data(name, options):
    """Published data are not ours to ship, so they are given by path, and copied."""
    if name == "martinez":
        sources = [options.martinez] if options.martinez else []
    elif name in PUBLISHED:
        sources = sorted(options.published.glob(f"{name}.csv*")) if options.published else []
    else:
        return True
    for source in sources[:1]:
        content = source.read_bytes()
        (options.folder / f"{name}.csv").write_bytes(lzma.decompress(content) if source.suffix == ".xz" else content)
    return bool(sources)


def ours(job, data, options):
    name, *flags = job.command.split()
    command = [options.command, name, job.formula, data_file(data, options.folder), *flags, "--quiet"]
    return measure(command, options.folder, options.processor_time)[:2]


def theirs(job, options):
    """The seconds that it ran, and those that it would take with all the refits."""
    if job.beside:
        return (ours(replace(job, command=job.beside), job.data, options)[0],) * 2
    script = Path(__file__).with_name("in_r.R").resolve()
    program = options.other_r if job.in_r in IN_OTHER_R else "Rscript"
    command = [program, script, job.in_r, job.formula, data_file(job.data, options.folder), job.group]
    clock = "processor" if options.processor_time else "elapsed"
    seconds, _, unsampled = measure([*command, clock], options.folder, options.processor_time)
    return seconds, seconds + float(unsampled)


def medians(options, *sides):
    """Of each side's figures, the first of which is its seconds. In turn, so that a slow spell falls on all."""
    runs = [[] for _ in sides]
    for _ in range(options.repeats):
        for side, own in zip(sides, runs, strict=True):
            if not own or sum(run[0] for run in own) < options.enough:
                own.append(side())
    return [statistics.median(values) for own in runs for values in zip(*own, strict=True)]


def report_ratios(options):
    print("| Job | R, s | cookscale, s | Ratio | Goal | Peak, MB |\n|---|--:|--:|--:|--:|--:|")
    measured = {}
    for name in filter(JOBS.__contains__, options.jobs):
        job = JOBS[name]
        if not has_data(job.data, options):
            option = "--published FOLDER" if job.data in PUBLISHED else "--martinez FILE"
            print(f"Skipped {name}, which needs {option} with {job.data}.csv.", file=sys.stderr)
            continue
        seconds, peak, _, in_r = medians(options, partial(ours, job, job.data, options), partial(theirs, job, options))
        measured[name] = seconds, peak
        ratio = float(f"{in_r / seconds:.3g}")
        missed = "" if in_r / seconds >= job.goal else ", missed"
        line = f"{in_r:.1f} | {seconds:.2f} | {ratio:,g} | {job.goal:g}{missed} | {peak:.0f}"
        print(f"| {job.title} | {line} |", flush=True)
    return measured


def report_growth(options, measured):
    print("\n| Job | A tenth, s | Time, times | A tenth, MB | Memory, times |\n|---|--:|--:|--:|--:|")
    for name, (full_seconds, full_peak) in measured.items():
        if (job := JOBS[name]).data in WITH_A_TENTH:
            seconds, peak = medians(options, partial(ours, job, f"{job.data}_tenth", options))
            line = f"{seconds:.2f} | {full_seconds / seconds:.1f} | {peak:.0f} | {full_peak / peak:.1f}"
            print(f"| {job.title} | {line} |", flush=True)


def report_wide(options):
    print("\n| Job | Seconds | Peak, MB |\n|---|--:|--:|")
    for job in filter(None, map(WIDE_JOBS.get, options.jobs)):
        seconds, peak = medians(options, partial(ours, job, job.data, options))
        print(f"| {job.title} | {seconds:.1f} | {peak:.0f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(GROUPS), help=", ".join(GROUPS | JOBS | WIDE_JOBS))
    parser.add_argument("--command", default=str(Path(sys.executable).with_name("cookscale")))
    parser.add_argument("--folder", type=lambda text: Path(text).resolve(), help="keep the data here between runs")
    parser.add_argument("--martinez", type=Path, metavar="FILE", help="martinez.csv, for the job overturn")
    parser.add_argument(
        "--published", type=Path, metavar="FOLDER", help="has birds, motion and gravity, as .csv or .csv.xz"
    )
    parser.add_argument("--other-r", default="Rscript", metavar="PROGRAM", help="an Rscript that has mmrm and fixest")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument(
        "--enough", type=float, default=float("inf"), metavar="SECONDS", help="repeat no run after so long"
    )
    parser.add_argument("--processor-time", action="store_true", help="in place of elapsed time, for a busy machine")
    options = parser.parse_args()
    options.jobs = [name for chosen in options.jobs for name in GROUPS.get(chosen, [chosen])]
    if unknown := set(options.jobs) - JOBS.keys() - WIDE_JOBS.keys():
        parser.error(f"no job named {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as scratch:
        options.folder = options.folder or Path(scratch)
        options.folder.mkdir(exist_ok=True)
        report_growth(options, report_ratios(options))
        report_wide(options)


if __name__ == "__main__":
    main()
