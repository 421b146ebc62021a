rule find_events:
    """Search a dataset's members together for events, and map each event and the trend."""
    input:
        records=records_of,
        inputs=lambda wildcards: each_member(
            f"{MEMBER}/inputs.json", fields_of(wildcards.dataset).values()
        ),
    output:
        netcdf="results/{dataset}/events.nc",
        table="results/{dataset}/events.parquet",
        members="results/{dataset}/member_events.parquet",
        maps=directory("results/{dataset}/event_maps"),
    log:
        "results/logs/{dataset}/events.log",
    benchmark:
        "results/logs/{dataset}/events.tsv"
    wildcard_constraints:
        dataset="[^/]+",
    priority: 20
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=scaled(1500, per_location=3000),
        runtime=scaled(15, per_value=0.02),
    params:
        settings=event_settings,
        stamp=covariate_stamp,
        code=code("events.py"),
    script:
        "../../scripts/events.py"


rule pick_field_events:
    """Take one field's part out of a search of several fields."""
    input:
        lambda wildcards: f"results/{wildcards.dataset.partition('/')[0]}/events.nc",
    output:
        netcdf="results/{dataset}/events.nc",
        table="results/{dataset}/events.parquet",
        members="results/{dataset}/member_events.parquet",
        maps=directory("results/{dataset}/event_maps"),
    log:
        "results/logs/{dataset}/events.log",
    benchmark:
        "results/logs/{dataset}/events.tsv"
    wildcard_constraints:
        dataset="[^/]+/fields/[^/]+",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_location=5000),
        runtime=fixed(10),
    params:
        field=field_name,
        code=code("field_events.py"),
    script:
        "../../scripts/field_events.py"


rule events:
    """Every dataset's events."""
    input:
        expand(rules.find_events.output, dataset=DATASETS),
