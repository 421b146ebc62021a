# The inputs, params and threads of single stages. What all of them share is in common.smk.


def covariate_specs(wildcards):
    return [asdict(spec) for spec in first_field(wildcards.dataset).covariates]


def share_count(wildcards):
    resamples = DATASETS[wildcards.dataset].calibration.resamples
    return min(-(-resamples // RESAMPLES_PER_SHARE), MOST_SHARES)


def when_split(name):
    """The input that a member has only if its resampling is split into jobs."""

    def paths(wildcards):
        shares = range(share_count(wildcards) * is_split(wildcards.dataset, wildcards.member))
        folder = f"{MEMBER.format(**wildcards)}/calibrated"
        return list(dict.fromkeys(f"{folder}/{name.format(share + 1)}" for share in shares))

    return paths


def event_batches(name):
    folder = EVENT_TRIALS.format(scenario=name)
    replicates = EVENT_SCENARIOS[name].replicates(EVENT_STUDY["replicates"], EVENT_STUDY["planted"])
    batches = batch_names(replicates, EVENT_STUDY["batch"], folder)
    return [f"{folder}/{batch}.parquet" for batch in batches]


def event_settings(wildcards):
    """Everything in the config that bears on a dataset's events, for each of its fields."""
    return {
        field: field_settings(DATASETS[name], wildcards)
        for field, name in fields_of(wildcards.dataset).items()
    }


def field_name(wildcards):
    fields = JOINT[wildcards.dataset.partition("/")[0]]
    return next(field for field, name in fields.items() if name == wildcards.dataset)


def field_settings(dataset, wildcards):
    return {
        "seed": CONFIG.seed,
        "significance": CONFIG.significance,
        "members": {name: asdict(member.reading) for name, member in dataset.members.items()},
        "counterfactual": dataset.counterfactual,
        "covariates": covariate_specs(wildcards),
        "suspected": dataset.suspected,
        "trend_form": dataset.trend_form,
    }


def model_threads(wildcards):
    """Several for a large field. A small one leaves the other cores to other jobs."""
    return 4 if is_large(wildcards.dataset, wildcards.member) else 1


def figure_threads(wildcards):
    """Without tests there are few figures, and they are drawn beside the report."""
    return 4 if DATASETS[wildcards.dataset].tests else 1


def prediction_group(wildcards):
    """On a cluster, the jobs of a split field stand between the fits and the later stages."""
    return "predicted" if is_split(wildcards.dataset, wildcards.member) else "model"


def datasets_by_count():
    """For each number of components in use, a pattern that matches its datasets' names."""
    names = {}
    for name, dataset in DATASETS.items():
        names.setdefault(dataset.model.components, []).append(re.escape(name))
    return {count: "|".join(each) for count, each in names.items()}


def predicted_parts(wildcards):
    if not is_split(wildcards.dataset, wildcards.member):
        return []
    count = DATASETS[wildcards.dataset].model.components
    return expand(rules.predict_component.output, component=range(1, count + 1), **wildcards)


def test_settings(wildcards):
    """Just those settings that the test's row in the table of tests lists."""
    values = {"seed": CONFIG.seed, **asdict(DATASETS[wildcards.dataset].model)}
    return {key: values[key] for key in KNOWN_TESTS[wildcards.test].settings}


def whole_ensemble(wildcards):
    """For the limit on size. Snakemake compares no param of this type, so it reruns nothing."""
    members = DATASETS[wildcards.dataset].members.values()
    return SimpleNamespace(members=[SimpleNamespace(**vars(member)) for member in members])


def is_tested(name):
    """Whether the tests on curves run. The default ones are left out where there are no curves."""
    dataset = DATASETS[name]
    if not dataset.tests or not dataset.tests_optional:
        return bool(dataset.tests)
    # A dry run would stop at the checkpoint. It goes by the last run, or else expects curves.
    if not internal(workflow, "dryrun"):
        checkpoints.await_curves.get(dataset=name)
    stores = each_member(f"{MEMBER}/curves.zarr", [name])
    return not any("reason" in store_attributes(path) for path in stores)


def tested(names):
    return [name for name in names if is_tested(name)]


def changepoint_tables(names):
    return [f"results/{name}/changepoints.parquet" for name in tested(names)]


def diagnosed_models(name):
    """The model whose diagnostics are drawn: the null one, which sorts last, or else a pilot's."""
    return models_of(DATASETS[name])[-1:] if is_tested(name) else []


def records_of(wildcards):
    return each_member(f"{MEMBER}/record.zarr", fields_of(wildcards.dataset).values())


def unfolded_stores(wildcards):
    """The stores that say why a dataset's default tests are left out, if they are."""
    left_out = DATASETS[wildcards.dataset].tests and not is_tested(wildcards.dataset)
    return each_member(f"{MEMBER}/curves.zarr", [wildcards.dataset]) if left_out else []
