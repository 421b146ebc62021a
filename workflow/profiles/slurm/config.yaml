# SLURM, through Snakemake's executor plugin. docs/clusters.md says what to adapt to your site.
executor: slurm
jobs: 100
# The most that one submission asks for. A group runs its steps side by side up to this.
cores: 4
resources:
  downloads: 2
# Spread a large field's resampling and predictions over several submissions.
config: [split=large]
# Each retry asks for more memory and time.
retries: 2
keep-going: true
rerun-incomplete: true
latency-wait: 60
default-resources:
  mem_mb: 2000 * 2 ** (attempt - 1)
  runtime: 30 * 2 ** (attempt - 1)
# Steps that take less time than a queue does share a submission with those they are linked to.
# The fits, predictions and predicted tests name their own, which depend on the dataset.
groups:
  generate_member: synthetic
  test_individually: individual
  describe_curves: individual
  fit_mean: model
  find_components: model
  estimate_variances: model
  find_neighbours: model
  adjust_p_values: tables
  summarize: tables
  draw_figures: figures
  write_report: figures
  simulation_tables: simulation_summary
  simulation_figures: simulation_summary
group-components:
  synthetic: 4
  individual: 4
  figures: 2
# As in profiles/default, which --workflow-profile would replace.
rerun-triggers: [mtime, params, input, software-env]
