rule test_individually:
    """Run one of the paper's tests at each location alone."""
    input:
        curves=rules.fold_curves.output.curves,
    output:
        f"{MEMBER}/statistics/{{test}}.parquet",
    log:
        "results/logs/{dataset}/{member}/{test}.log",
    benchmark:
        "results/logs/{dataset}/{member}/{test}.tsv"
    wildcard_constraints:
        test="|".join(INDIVIDUAL_TESTS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1200, per_location=500),
        runtime=scaled(15, per_value=0.1),
    params:
        shapes=dataset_value("shapes"),
        components=lambda wildcards: DATASETS[wildcards.dataset].model.components
        * (wildcards.test == "score"),
        seed=CONFIG.seed,
        # Params are compared as a set, in which `seed` and `components` could trade values unseen.
        named={"seed": CONFIG.seed},
        code=code("test_individually.py"),
    script:
        "../../scripts/test_individually.py"


rule test_predictions:
    """Run one of the paper's spatially predicted tests."""
    input:
        curves=rules.fold_curves.output.curves,
        mean=model_input("mean.zarr"),
        components=model_input("components.zarr"),
        prediction=model_input("prediction.zarr"),
    output:
        f"{MEMBER}/statistics/{{test}}.parquet",
    log:
        "results/logs/{dataset}/{member}/{test}.log",
    benchmark:
        "results/logs/{dataset}/{member}/{test}.tsv"
    wildcard_constraints:
        test="|".join(PREDICTED_TESTS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_score=60, per_step=20),
        runtime=scaled(15, per_value=0.1),
    params:
        shapes=dataset_value("shapes"),
        seed=CONFIG.seed,
        code=code("test_predictions.py"),
    script:
        "../../scripts/test_predictions.py"


rule test_calibrated:
    """Run the calibrated test."""
    input:
        curves=rules.fold_curves.output.curves,
    output:
        f"{MEMBER}/statistics/calibrated.parquet",
    log:
        "results/logs/{dataset}/{member}/calibrated.log",
    benchmark:
        "results/logs/{dataset}/{member}/calibrated.tsv"
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=scaled(1000, per_location=6000, per_score=50),
        runtime=scaled(15, per_score=2, per_value=0.03),
    params:
        shapes=dataset_value("shapes"),
        model=setting("model", "components"),
        calibration=setting("calibration"),
        covariates=lambda wildcards: [
            asdict(spec) for spec in DATASETS[wildcards.dataset].covariates
        ],
        stamp=covariate_stamp,
        seed=CONFIG.seed,
        code=code("test_calibrated.py"),
    script:
        "../../scripts/test_calibrated.py"


rule adjust_p_values:
    """Adjust for multiple testing, and gather a dataset's results."""
    input:
        curves=lambda wildcards: each_member(f"{MEMBER}/curves.zarr", [wildcards.dataset]),
        inputs=lambda wildcards: each_member(f"{MEMBER}/inputs.json", [wildcards.dataset]),
        statistics=lambda wildcards: statistics_of(wildcards.dataset),
    output:
        table="results/{dataset}/changepoints.parquet",
        netcdf="results/{dataset}/changepoints.nc",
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
        rules.adjust_p_values.output.table,
    output:
        "results/{dataset}/summary.txt",
    log:
        "results/logs/{dataset}/summary.log",
    benchmark:
        "results/logs/{dataset}/summary.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(500, per_location=4000),
        runtime=fixed(10),
    params:
        significance=CONFIG.significance,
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
        expand(rules.adjust_p_values.output, dataset=DATASETS),
        expand(rules.summarize.output, dataset=DATASETS),
