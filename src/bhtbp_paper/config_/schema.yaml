# What a config may hold. config/README.md says what each key means.
$defs:
  - &name {type: string, pattern: "^[A-Za-z][A-Za-z0-9_-]{0,63}$",
           description: "a name of letters, digits, _ and -"}
  - &target {type: string, pattern: "^[A-Za-z][A-Za-z0-9_]{0,63}$",
             description: "a name of letters, digits and _"}
  - &folder {type: string, pattern: "^[^{}\\n]+$", description: "a path without braces"}
  - &trials {type: integer, minimum: 1, maximum: 1000000}
type: object
additionalProperties: false
required: [seed, trials, figures_dir, cache_dir, batch_size, job_seconds, sigma_x, defaults,
           variants, solvers, groups, figures]
properties:
  seed: {type: integer, minimum: 0}
  trials: {<<: *trials, type: [integer, "null"]}
  figures_dir: *folder
  cache_dir: *folder
  batch_size: *trials
  job_seconds: {type: number, exclusiveMinimum: 0}
  sigma_x: {type: number, minimum: 1.0e-6, maximum: 1000000}
  defaults:
    type: object
    additionalProperties: false
    required: [n, rate, q, x_min, snr_db, n_d, column_weight, variant]
    properties:
      n: &n {type: integer, minimum: 8, maximum: 1048576}
      rate: &rate {type: number, exclusiveMinimum: 0, maximum: 1}
      q: &q {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      x_min: &x_min {type: number, minimum: 0}
      snr_db: &snr_db {type: [number, "null"], minimum: -50, maximum: 200}
      n_d: &n_d {type: integer, enum: [8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096]}
      column_weight: &column_weight {type: integer, minimum: 1, maximum: 64}
      variant: *name
  variants:
    type: object
    propertyNames: *name
    additionalProperties:
      type: array
      uniqueItems: true
      items:
        enum: [rounding, mirroring, heavy_slab, wide_null, schedule, map_pruning, least_squares,
               clamped_signal, trial_noise]
  solvers:
    type: object
    propertyNames: *name
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        code: {type: string, minLength: 1}
        trial: {type: string, pattern: "^bhtbp_paper\\.trials\\.",
                description: "a module under bhtbp_paper.trials"}
        function: *target
        readout: {type: string}
        options: {type: object, propertyNames: *target}
        matrix: {enum: [ldpc, frame, gaussian]}
        told: {type: array, uniqueItems: true, items: {enum: [q, sigma_x, x_min, sigma_w]}}
        seconds: {type: number, exclusiveMinimum: 0}
        growth: {type: number, minimum: 0, maximum: 4}
        steady: {type: boolean}
        label: {type: string, minLength: 1, maxLength: 200}
        color: {type: string, pattern: "^#[0-9A-Fa-f]{6}$", description: "a colour such as '#0072B2'"}
        marker: {enum: [o, s, "^", v, "<", ">", D, d, p, h, P, X, "*", x, "+", "1", "2", none]}
        line: {enum: [solid, dashed, dashdot, dotted, none]}
  groups:
    type: object
    propertyNames: *target
    additionalProperties: {type: array, minItems: 1, items: *target}
  figures:
    type: object
    propertyNames: *target
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        name: *name
        plot: {type: string, pattern: "^[a-z_]+\\.[a-z_]+$", description: "module.function"}
        caption: {type: string}
        signal: {enum: [prior, image, pinned]}
        trials: *trials
        metrics: {type: array, uniqueItems: true, items: {enum: [success, nmse, entropy, iterations]}}
        timed: {type: boolean}
        uses: {type: array, uniqueItems: true, items: *target}
        sweeps:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [solvers]
            properties:
              solvers: {type: array, minItems: 1, items: *name}
              trials: *trials
              # One value, or {from, to, step}, is turned into a list before it is checked.
              n: {type: array, minItems: 1, items: *n}
              rate: {type: array, minItems: 1, items: *rate}
              q: {type: array, minItems: 1, items: *q}
              x_min: {type: array, minItems: 1, items: *x_min}
              snr_db: {type: array, minItems: 1, items: *snr_db}
              n_d: {type: array, minItems: 1, items: *n_d}
              column_weight: {type: array, minItems: 1, items: *column_weight}
              variant: {type: array, minItems: 1, items: *name}
