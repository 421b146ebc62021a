# config/README.md says what each key does. `expected` completes the message "Give ...".
$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
properties:
  seed: {$ref: "#/$defs/seed"}
  significance: {$ref: "#/$defs/probability"}
  cache: {type: string, pattern: "^[^{}]+$", expected: a folder whose name has no braces}
  split: {enum: [never, large, always]}
  datasets:
    type: object
    propertyNames:
      allOf:
        - $ref: "#/$defs/name"
        - {not: {enum: [logs, simulation, validation]}, expected: a name that results/ does not use itself}
    additionalProperties: {$ref: "#/$defs/dataset"}
  studies:
    type: object
    additionalProperties: false
    properties:
      simulation:
        type: object
        additionalProperties: false
        properties:
          replicates: {$ref: "#/$defs/count"}
          batch: {$ref: "#/$defs/count"}
      event_validation:
        type: object
        additionalProperties: false
        properties:
          replicates: {$ref: "#/$defs/count"}
          planted: {$ref: "#/$defs/count"}
          batch: {$ref: "#/$defs/count"}
          scenarios: {type: array, minItems: 1, uniqueItems: true, items: {type: string}}
      validation:
        type: object
        additionalProperties: false
        properties:
          replicates: {$ref: "#/$defs/count"}
          batch: {$ref: "#/$defs/count"}
          scenarios: {type: array, uniqueItems: true, items: {$ref: "#/$defs/scenarios"}}
          shuffled: {type: array, uniqueItems: true, items: {$ref: "#/$defs/name"}}

$defs:
  seed: {type: integer, minimum: 0, expected: "a whole number, 0 or more"}
  count: {type: integer, minimum: 1, expected: "a whole number, 1 or more"}
  probability: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1, expected: a number between 0 and 1}
  name:
    type: string
    pattern: "^[A-Za-z0-9_][A-Za-z0-9_.-]*$"
    expected: a name of letters, digits, dots, dashes and underscores
  paths:
    anyOf: [{type: string, minLength: 1}, {type: array, minItems: 1, items: {type: string, minLength: 1}}]
    expected: a path or glob, or a list of them
  # The library fills these in, from its tables of tests and of shapes.
  test: {type: string}
  shape: {type: string}
  date: {type: [string, integer], expected: a year or a date like 1991-06-15}
  scenarios:
    enum:
      - paper
      - null_10
      - null_15
      - null_40
      - null_heavy
      - null_heavy_rotation
      - null_variance
      - null_serial
      - null_serial_short
      - null_serial_tropics
      - null_trend
      - null_index
      - level
      - seasonal
      - late_pulse
      - gradual
      - hard
      - hard_radius_0
      - epidemic
      - brief
      - brief_rotation
      - serial
  call:
    properties:
      test: {$ref: "#/$defs/test"}
      shape: {$ref: "#/$defs/shape"}
      seed: {$ref: "#/$defs/seed"}

  dataset:
    type: object
    additionalProperties: false
    properties:
      path: {$ref: "#/$defs/paths"}
      source: {enum: [synthetic, hsw, merra2, merra2_monthly, ncep]}
      members:
        if: {type: object}
        then:
          minProperties: 1
          propertyNames: {$ref: "#/$defs/name"}
          additionalProperties: {$ref: "#/$defs/paths"}
        else:
          anyOf: [{const: all}, {type: array, minItems: 1, uniqueItems: true, items: {type: [string, integer]}}]
          expected: a mapping of names to paths, a list of names, or all
      counterfactual: {$ref: "#/$defs/name"}
      control: {$ref: "#/$defs/paths"}
      years: {type: array, minItems: 2, maxItems: 2, items: {type: integer}, expected: "[first, last]"}
      download: {type: object}
      hsw: {type: object}
      synthetic:
        type: object
        additionalProperties: false
        properties:
          kind: {enum: [ensemble, temperature, aerosol]}
          latitudes: {type: integer, minimum: 3}
          longitudes: {$ref: "#/$defs/count"}
          step: {enum: [6-hourly, daily, monthly]}
          members: {$ref: "#/$defs/count"}
          seed: {$ref: "#/$defs/seed"}

      variable:
        anyOf: [&variable {type: string}, {type: array, minItems: 1, items: *variable}]
        expected: a name, or a list of names
      level:
        anyOf:
          - &level {type: [string, number], expected: a level such as 50 hPa}
          - {type: array, minItems: 1, items: *level}
        expected: a level such as 50 hPa, a list of levels, or all
      period: {type: string, expected: "year, or a length such as 30D"}
      year_start: {type: integer, minimum: 1, maximum: 12, expected: a month from 1 to 12}
      transform:
        if: {type: object}
        then: {additionalProperties: &transform {enum: [log, none]}}
        else: *transform
      start: {$ref: "#/$defs/date"}
      end: {$ref: "#/$defs/date"}
      member: {type: [string, integer]}
      stamps: &stamps {enum: [start, end]}
      max_gigabytes: {type: number, exclusiveMinimum: 0}
      max_missing: {type: number, minimum: 0, maximum: 0.5}
      missing_values: &missing_values {type: array, items: {type: number}}
      date_order: &date_order {type: string}
      decimal: &decimal {enum: [".", ","]}
      encoding: &encoding {type: string}
      real_values: *missing_values
      sheet: &sheet {type: [string, integer]}

      suspected:
        type: [array, string, integer]
        items: {$ref: "#/$defs/date"}
        expected: a list of dates like 1991-06-15, or a file of dates
      covariates: {$ref: "#/$defs/covariates"}
      trend_form: {enum: [auto, line, none]}
      tests: {type: array, uniqueItems: true, items: {$ref: "#/$defs/test"}}
      shapes: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/shape"}}
      model: {$ref: "#/$defs/model"}
      calibrated: {$ref: "#/$defs/calibrated"}

      label: {type: string}
      event: {type: string, expected: a date like 1991-06-15}
      examples:
        type: array
        items:
          type: array
          minItems: 2
          maxItems: 2
          prefixItems: [{type: number, minimum: -90, maximum: 90}, {type: number}]
          expected: "[latitude, longitude]"
      compare_with: {$ref: "#/$defs/name"}

  model:
    type: object
    additionalProperties: false
    properties:
      components: {$ref: "#/$defs/count"}
      mean: {enum: [auto, smooth, pointwise]}
      harmonic_degree: {type: integer, minimum: 0, maximum: 60, expected: a whole number from 0 to 60}
      bandwidth:
        anyOf: [{const: auto}, {type: number, exclusiveMinimum: 0}]
        expected: auto or a positive distance
      variance_pairs: {enum: [all, distinct]}
      neighbours: {$ref: "#/$defs/count"}
      covariance: {enum: [anisotropic, isotropic]}
      likelihood: {enum: [auto, exact, vecchia]}
      pilot: {enum: [none, alt, bh, bonf, all]}
      nugget: {enum: [likelihood, local]}
      eigenvalues: {enum: [original, predicted]}

  calibrated:
    type: object
    additionalProperties: false
    properties:
      radius:
        anyOf: [{const: auto}, {type: number, minimum: 0}]
        expected: auto, 0 or a positive distance
      serial: {enum: [auto, always, independent]}
      resampling: {enum: [permutation, rotation]}
      resamples: {type: integer, minimum: 19, expected: "a whole number, 19 or more"}
      trend: {type: boolean}
      confidence: {$ref: "#/$defs/probability"}
      covariates: {$ref: "#/$defs/covariates"}
  covariates:
    type: array
    items:
      type: [string, object]
      required: [path]
      additionalProperties: false
      properties:
        path: {type: string}
        variable: *variable
        level: *level
        stamps: *stamps
        missing_values: *missing_values
        date_order: *date_order
        decimal: *decimal
        encoding: *encoding
        real_values: *missing_values
        sheet: *sheet
        lag: {type: [integer, string], expected: "a number of months, or a length such as 10 days"}
