from sphereshift.config.schema import schema
from sphereshift.study.batches import BATCH_PATTERN, batch_names

VALIDATION = CONFIG.studies.get("validation", {})
TRIALS = "results/validation/batches/{scenario}"
SHUFFLED = {f"shuffled_{name}": name for name in VALIDATION.get("shuffled", [])}
SCENARIOS = VALIDATION.get("scenarios", schema()["$defs"]["scenarios"]["enum"])


rule run_validation_batch:
    """Run some replicates of one scenario."""
    input:
        lambda wildcards: each_member(
            f"{MEMBER}/curves.zarr",
            [SHUFFLED[wildcards.scenario]] if wildcards.scenario in SHUFFLED else [],
        )[:1],
    output:
        f"{TRIALS}/{{batch}}.parquet",
    log:
        "results/logs/validation/{scenario}-{batch}.log",
    benchmark:
        "results/logs/validation/{scenario}-{batch}.tsv"
    wildcard_constraints:
        batch=BATCH_PATTERN,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=fixed(2000),
        runtime=fixed(60),
    params:
        seed=CONFIG.seed,
        code=code("validation_batch.py"),
    script:
        "../../scripts/validation_batch.py"


rule tabulate_validation:
    """Average the error rates over the replicates."""
    input:
        [
            f"{TRIALS.format(scenario=name)}/{batch}.parquet"
            for name in [*SCENARIOS, *SHUFFLED]
            for batch in batch_names(
                VALIDATION.get("replicates", 100),
                VALIDATION.get("batch", 50),
                TRIALS.format(scenario=name),
            )
        ],
    output:
        table="results/validation/rates.parquet",
        readable="results/validation/rates.md",
    log:
        "results/logs/validation/tables.log",
    benchmark:
        "results/logs/validation/tables.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=fixed(1000),
        runtime=fixed(10),
    params:
        code=code("validation_tables.py"),
    script:
        "../../scripts/validation_tables.py"


rule validation:
    """The validation study of the calibrated test."""
    input:
        rules.tabulate_validation.output if "validation" in CONFIG.studies else [],
