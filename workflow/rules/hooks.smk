# What happens at a run's start and end.
import atexit

from sphereshift.launch import findings, tolerate_any_locale
from sphereshift.warm_start import start_warm_process

# The datasets whose results are whole once this run has succeeded.
FINISHED = {}


def whole_run(wildcards):
    """An input function for the targets that make everything. It adds no input."""
    FINISHED.update(CONFIG.content.get("datasets", {}))
    return []


onstart:
    for planned in planned_wildcards("download_part"):
        if DATASETS[planned.dataset].source == "merra2":
            check_login(DATASETS[planned.dataset], int(planned.part))
    if internal(workflow, "local_exec"):
        start_warm_process()


onsuccess:
    if FINISHED:
        tolerate_any_locale()
        # After Snakemake's own last lines.
        atexit.register(print, findings(Path("results"), FINISHED))
