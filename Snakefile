from pathlib import Path

from snakemake.utils import min_version

min_version("9.0")

ROOT = Path(workflow.basedir)


configfile: ROOT / "config.yaml"


# Run from another folder, that folder's own config overrides the defaults.
if Path("config.yaml").is_file() and not Path("config.yaml").samefile(ROOT / "config.yaml"):

    configfile: "config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/sampling.smk"
include: "workflow/rules/table.smk"
include: "workflow/rules/cells.smk"
include: "workflow/rules/free_energy.smk"
include: "workflow/rules/series_inputs.smk"
include: "workflow/rules/series.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/gallery.smk"


for own_rules in RUN.config["rules"]:

    include: Path(own_rules).absolute()


include: "workflow/rules/reporting.smk"


rule all:
    default_target: True
    input:
        RUN.results,
        *last_turns(),
        schedules,


rule paper:
    input:
        expand("results/paper/figures/figure{number}.png", number=range(1, 6)),
        "results/paper/claims.tsv",


rule studies:
    input:
        [study.results for study in RUN.own],
        *last_turns(),
        schedules,
