# Where Snakemake's own view of what is up to date would let a stale result stand. This file is
# included last, because it applies to every rule.
from snakemake.io import is_flagged
from snakemake.settings.enums import RerunTrigger

from sphereshift.config.identity import list_is_stale

SOURCE_RULES = ("generate_member", "download_part", "spin_up_atmosphere", "run_atmosphere")


def tighten_comparisons():
    """These settings do not exist yet while the Snakefile is read."""
    # A list of files keeps its checksum when those files are written anew.
    workflow.dag.max_checksum_file_size = 0
    # `code` compares the scripts' contents. Their dates change with every installation.
    if RerunTrigger.PARAMS in workflow.rerun_triggers:
        workflow.dag_settings.rerun_triggers = set(workflow.rerun_triggers) - {RerunTrigger.CODE}


def is_doubtful(source_rule, output):
    """Whether an output is lost, was made with unknown settings, or lists files that have changed.

    Snakemake does not miss a lost output while later ones exist. But if a failed job lost it,
    those were made with the settings from before.
    """
    if not Path(output).exists():
        return not is_flagged(output, "temp")
    if workflow.persistence.metadata(output) is None:
        return True
    return source_rule and list_is_stale(Path(output))


def redo_if_doubtful(stage):
    """An input function that adds no input: Snakemake has no other hook into its planning."""
    has_run = Path("results").exists()

    def check(wildcards):
        tighten_comparisons()
        if has_run:
            outputs, _ = stage.expand_output(dict(wildcards.items()))
            doubtful = [path for path in outputs if is_doubtful(stage.name in SOURCE_RULES, path)]
            workflow.dag.forcefiles.update(doubtful)
        return []

    return check


if workflow.is_main_process:
    for stage in workflow.rules:
        if stage.output:
            stage.set_input(redo_if_doubtful(stage))
