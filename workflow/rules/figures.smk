from sphereshift.config.bundle import PACKAGE
from sphereshift.inference.shapes import SHAPES

PLOT_ASSETS = PACKAGE / "plots" / "assets"
PAGE_ASSETS = [*PLOT_ASSETS.iterdir(), *(PACKAGE / "report" / "assets").iterdir()]
# The settings that change how a dataset is shown, and none of its numbers.
SHOWN = {
    name: {
        "name": name,
        "members": list(dataset.members),
        "significance": CONFIG.significance,
        "event": dataset.event,
        "counterfactual": dataset.counterfactual,
    }
    for name, dataset in DATASETS.items()
}
COMPARED = {
    name: [dataset.compare_with] if {name, dataset.compare_with} <= {*WITH_TESTS} else []
    for name, dataset in DATASETS.items()
}


report: "../report/workflow.rst"


rule describe_curves:
    """Take the means and quantiles that the figures and the report show."""
    input:
        curves=rules.fold_curves.output.curves,
    output:
        directory(f"{MEMBER}/description.zarr"),
    log:
        "results/logs/{dataset}/{member}/description.log",
    benchmark:
        "results/logs/{dataset}/{member}/description.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(700, per_location=1000, per_score=20),
        runtime=scaled(10, per_value=0.01),
    params:
        code=code("describe.py"),
    script:
        "../../scripts/describe.py"


rule draw_figures:
    """Draw a dataset's figures. Which there are depends on its tests, shapes and members."""
    input:
        events=EVENTS_FILE,
        table=lambda w: changepoint_tables([w.dataset]),
        curves=lambda w: each_member(f"{MEMBER}/curves.zarr", [w.dataset]),
        records=records_of,
        descriptions=lambda w: each_member(f"{MEMBER}/description.zarr", [w.dataset]),
        components=lambda w: [
            path
            for model in diagnosed_models(w.dataset)
            for path in each_member(f"{MEMBER}/model-{model}/components.zarr", [w.dataset])
        ],
        variances=lambda w: [
            path
            for model in diagnosed_models(w.dataset)
            for path in each_member(f"{MEMBER}/model-{model}/variances.zarr", [w.dataset])
        ],
        fits=lambda w: [
            path
            for model in diagnosed_models(w.dataset)
            for member in DATASETS[w.dataset].members
            for path in component_fits(w.dataset, member, model)
        ],
        other_table=lambda w: changepoint_tables(COMPARED[w.dataset]),
        other_curves=lambda w: each_member(f"{MEMBER}/curves.zarr", COMPARED[w.dataset]),
        other_descriptions=lambda w: each_member(f"{MEMBER}/description.zarr", COMPARED[w.dataset]),
    output:
        report(
            directory("results/{dataset}/figures"),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category="{dataset}",
            subcategory="Figures",
            labels={"figure": "{figure}"},
        ),
    log:
        "results/logs/{dataset}/figures.log",
    benchmark:
        "results/logs/{dataset}/figures.tsv"
    wildcard_constraints:
        dataset=one_of(DATASETS),
    conda:
        ENVIRONMENT
    threads: figure_threads
    resources:
        mem_mb=scaled(1600, per_location=5000),
        runtime=scaled(15, per_location=5),
    params:
        shown=lambda w: SHOWN[w.dataset],
        examples=dataset_value("examples"),
        shapes={name: asdict(shape) for name, shape in SHAPES.items()},
        other=lambda w: SHOWN.get(DATASETS[w.dataset].compare_with),
        code=code("figures.py", PLOT_ASSETS.iterdir()),
    script:
        "../../scripts/figures.py"


rule write_report:
    """Write a dataset's page to explore."""
    input:
        events=EVENTS_FILE,
        table=lambda w: changepoint_tables([w.dataset]),
        curves=rules.draw_figures.input.curves,
        records=records_of,
        descriptions=rules.draw_figures.input.descriptions,
        inputs=rules.adjust_p_values.input.inputs,
    output:
        report(
            "results/{dataset}/report.html",
            caption="../report/page.rst",
            category="{dataset}",
            subcategory="Finding and map",
            labels={"page": "report"},
        ),
    log:
        "results/logs/{dataset}/report.log",
    benchmark:
        "results/logs/{dataset}/report.tsv"
    wildcard_constraints:
        dataset=one_of(DATASETS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, per_location=5000),
        runtime=scaled(10, per_location=5),
    params:
        shown=lambda w: SHOWN[w.dataset],
        # With tests, the table holds the settings.
        settings=lambda w, input: None if input.table else analysis_settings(w),
        code=code("report.py", PAGE_ASSETS),
    script:
        "../../scripts/report.py"


rule present_fields:
    """Tell and draw the events of several fields together. Each field also has pages of its own."""
    input:
        EVENTS_FILE,
    output:
        summary="results/{dataset}/summary.txt",
        figures=report(
            directory("results/{dataset}/figures"),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category="{dataset}",
            subcategory="Figures",
            labels={"figure": "{figure}"},
        ),
        report="results/{dataset}/report.html",
    log:
        "results/logs/{dataset}/present.log",
    benchmark:
        "results/logs/{dataset}/present.tsv"
    wildcard_constraints:
        dataset=one_of(JOINT),
    priority: 20
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1600, per_location=10000),
        runtime=fixed(15),
    params:
        event=lambda w: first_field(w.dataset).event,
        code=code("present_fields.py", PAGE_ASSETS),
    script:
        "../../scripts/present_fields.py"


rule descriptions:
    """Every member's means and quantiles."""
    input:
        each_member(f"{MEMBER}/description.zarr"),


rule figures:
    """Every dataset's figures."""
    input:
        expand("results/{dataset}/figures", dataset=[*DATASETS, *JOINT]),


rule reports:
    """Every dataset's report."""
    input:
        expand("results/{dataset}/report.html", dataset=[*DATASETS, *JOINT]),
