EVENTS_FILE = "results/{dataset}/events.nc"
WITH_TESTS = [name for name, dataset in DATASETS.items() if dataset.tests]


rule adjust_p_values:
    """Adjust for multiple testing, and gather a dataset's results."""
    input:
        curves=lambda wildcards: each_member(f"{MEMBER}/curves.zarr", [wildcards.dataset]),
        inputs=lambda wildcards: each_member(f"{MEMBER}/inputs.json", [wildcards.dataset]),
        statistics=lambda wildcards: statistics_of(wildcards.dataset),
    output:
        table="results/{dataset}/changepoints.parquet",
        netcdf="results/{dataset}/changepoints.nc",
        maps=directory("results/{dataset}/maps"),
    log:
        "results/logs/{dataset}/changepoints.log",
    benchmark:
        "results/logs/{dataset}/changepoints.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(600, per_location=7000),
        runtime=scaled(10, per_location=5),
    params:
        settings=analysis_settings,
        code=code("changepoints.py"),
    script:
        "../../scripts/changepoints.py"


rule summarize:
    """Say what was found in plain words."""
    input:
        events=EVENTS_FILE,
        table=lambda wildcards: changepoint_tables([wildcards.dataset]),
        unfolded=unfolded_stores,
    output:
        "results/{dataset}/summary.txt",
    log:
        "results/logs/{dataset}/summary.log",
    benchmark:
        "results/logs/{dataset}/summary.tsv"
    wildcard_constraints:
        dataset=one_of(DATASETS),
    priority: 20
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(500, per_location=4000),
        runtime=fixed(10),
    params:
        significance=CONFIG.significance,
        counterfactual=dataset_value("counterfactual"),
        code=code("summarize.py"),
    script:
        "../../scripts/summarize.py"


rule statistics:
    """Every test's statistics and unadjusted p-values."""
    input:
        [path for name in DATASETS for path in statistics_of(name)],


rule changepoints:
    """Every dataset's result tables and summary."""
    input:
        lambda wildcards: expand(rules.adjust_p_values.output, dataset=tested(DATASETS)),
        expand("results/{dataset}/summary.txt", dataset=[*DATASETS, *JOINT]),
