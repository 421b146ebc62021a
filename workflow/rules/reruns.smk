# Where Snakemake's own view of what is up to date would let a stale result stand. Params and
# profiles/default settle all but what `is_doubtful` lists. Snakemake has no public way to plan
# those jobs, so this file, and no other, reaches into its plan. It is included last, because it
# applies to every rule.
import sys
from operator import attrgetter

import snakemake

from sphereshift.config.identity import list_is_stale

SOURCE_RULES = ("generate_member", "download_part", "spin_up_atmosphere", "run_atmosphere")


def internal(owner, name):
    """A part of Snakemake that is not public. Without it, stop before a stale result can stand."""
    try:
        return attrgetter(name)(owner)
    except AttributeError:
        raise WorkflowError(
            f"{ERROR_PREFIX} Snakemake {snakemake.__version__} lacks `{name}`, which sphereshift "
            "needs to tell what is out of date. Upgrade sphereshift, or install a Snakemake that "
            "has it: pip install 'snakemake==9.27.*'."
        ) from None


def planned_wildcards(name):
    """The wildcards of each job of a rule that this run will start."""
    jobs = internal(workflow, "dag.needrun_jobs")()
    return [internal(job, "wildcards") for job in jobs if internal(job, "rule.name") == name]


def is_doubtful(stage, output):
    """Whether an output is lost, was made with unknown settings, or lists files that have changed.

    Snakemake does not miss a lost output while later ones exist. But if a failed job lost it,
    those were made with the settings from before.
    """
    if not Path(output).exists():
        return not internal(output, "flags").get("temp")
    if internal(workflow, "persistence.metadata")(output) is None:
        return True
    return stage.name in SOURCE_RULES and list_is_stale(Path(output))


def redo_if_doubtful(stage):
    """An input function that adds no input: it is how a Snakefile is called during planning."""
    has_run = Path("results").exists()

    def check(wildcards):
        force = internal(workflow, "dag.forcefiles.update")
        if has_run:
            outputs, _ = internal(stage, "expand_output")(dict(wildcards.items()))
            force(path for path in outputs if is_doubtful(stage, path))
        return []

    return check


if {"--cleanup-metadata", "--cm"} & set(sys.argv):
    logger.warning(
        "sphereshift makes a file again once its metadata are gone, with all that follows from it. "
        "If you are sure that the results are right as they are, run your command with --touch."
    )

if internal(workflow, "is_main_process"):
    for stage in internal(workflow, "rules"):
        if stage.output:
            internal(stage, "set_input")(redo_if_doubtful(stage))
