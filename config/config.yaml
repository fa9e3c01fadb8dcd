# The full paper. config/README.md explains every key.
#
# Each value is marked:
#   stated    the paper gives it
#   inferred  the paper's text or its authors' released code implies it
#   chosen    the paper is silent; docs/replication.md gives the reason

seed: 2015                # chosen
trials: null              # a cap on the trials of every point; null leaves each figure's own count
min_trials: null          # a floor, likewise
reuse: null               # a published folder, whose trials are then not run again
figures_dir: figures
cache_dir: results/cache
batch_size: 100           # trials in one cache file
job_seconds: 35           # batches are packed into jobs of about this length

sigma_x: 5                # stated
defaults:                 # a sweep overrides any of these
  n: 1024                 # stated
  rate: 0.5               # M/N
  q: 0.05
  x_min: 1.25             # stated: sigma_x / 4
  snr_db: 30              # null is no noise
  n_d: 256
  column_weight: 5        # stated
  variant: paper

# How each variant differs from `paper`, which has our two repairs.
variants:
  paper: []                            # the repaired decoder
  literal: [bare_noise, no_damping]    # Algorithm 1 as written
  released:                            # the authors' code
    [rounding, mirroring, heavy_slab, wide_null, schedule, map_pruning, least_squares,
     clamped_signal, trial_noise]
  released-unclamped:
    [rounding, mirroring, heavy_slab, wide_null, schedule, map_pruning, least_squares, trial_noise]
  released-unpruned:
    [rounding, mirroring, heavy_slab, wide_null, schedule, least_squares, clamped_signal,
     trial_noise]
  released-full-allowance:
    [rounding, mirroring, heavy_slab, wide_null, schedule, map_pruning, least_squares,
     clamped_signal, trial_noise, full_allowance]
  paper-on-grid: [on_grid]
  literal-on-grid: [bare_noise, no_damping, on_grid]
  released-on-grid:
    [rounding, mirroring, heavy_slab, wide_null, schedule, map_pruning, least_squares,
     clamped_signal, trial_noise, on_grid]
  only-bare-noise: [bare_noise]
  only-no-damping: [no_damping]
  only-rounding: [rounding]
  only-mirroring: [mirroring]
  only-heavy-slab: [heavy_slab]
  only-wide-null: [wide_null]
  only-schedule: [schedule]
  only-map-pruning: [map_pruning]
  only-least-squares: [least_squares]
  only-clamped-signal: [clamped_signal]
  only-trial-noise: [trial_noise]

# Colours are Okabe and Ito's. Markers and dashes keep the curves apart in grey.
solvers:
  bht-bp: &sampled
    trial: bhtbp_paper.trials.sampled
    readout: bht-bp
    options: &sampled-options
      tolerance: 1.0e-5   # stated
      max_iterations: 60  # chosen
      damping: 0.5        # a repair
    seconds: 0.008
    label: BHT-BP
    color: "#D55E00"
    marker: o
  cs-bp: {<<: *sampled, readout: cs-bp, label: CS-BP, color: "#0072B2", marker: s, line: dashed}
  cs-bp-mean:
    {<<: *sampled, readout: cs-bp-mean, label: "CS-BP, posterior mean", color: "#56B4E9",
     marker: d, line: dotted}
  bcs:
    {code: bhtbp.solvers.bcs, seconds: 0.008, growth: 1.6,
     label: BCS, color: "#009E73", marker: "^", line: dashdot}
  suprem:                 # inferred: told K = round(qN)
    {code: bhtbp.solvers.suprem, matrix: frame, seconds: 0.02, steady: true,
     label: SuPrEM, color: "#CC79A7", marker: D}
  suprem-true-k:
    {trial: bhtbp_paper.trials.suprem_true_k, matrix: frame, seconds: 0.02, steady: true,
     label: "SuPrEM, true K", color: "#CC79A7", marker: x, line: dotted}
  l1-ds: &dantzig         # chosen: both raw and refitted, since the paper does not say
    {code: bhtbp.solvers.dantzig, function: solve_both, readout: raw, matrix: gaussian,
     seconds: 0.04, growth: 2.6, label: ℓ₁-DS, color: "#E69F00", marker: v}
  l1-ds-refit: {<<: *dantzig, readout: refit, label: "ℓ₁-DS, refitted", marker: "1", line: dashed}
  l1-ds-low:              # the threshold of l1-magic's example, in deviations of the noise
    {<<: *dantzig, options: {deviations: 1.24}, seconds: 0.06, label: "ℓ₁-DS, low threshold",
     marker: "2", line: dotted}
  bcs-quiet:              # the noise level that BCS's authors suggest for clean measurements
    {code: bhtbp.solvers.bcs, options: {assumed_snr: 1.0e+6}, seconds: 0.012, growth: 1.6,
     label: "BCS, low noise level", color: "#009E73", marker: "2", line: dotted}
  oracle: &oracle
    {trial: bhtbp_paper.trials.oracle, readout: lmmse, seconds: 0.002, steady: true,
     label: Oracle, color: "#000000", marker: "+", line: none}
  oracle-formula: {<<: *oracle, readout: formula, label: "Oracle, MSE*", marker: none, line: solid}

  bht-bp-30-rounds:       # stated, for Figure 7
    {<<: *sampled, options: {<<: *sampled-options, min_iterations: 30, max_iterations: 30},
     seconds: 0.05}
  bht-bp-matched:         # given the density of the signal's nonzeros
    {<<: *sampled, options: {<<: *sampled-options, matching_slab: true},
     label: "BHT-BP, matching prior", marker: D, color: "#117733"}
  bht-bp-linear:          # a grid four times as wide, so that sums do not wrap round
    {<<: *sampled, options: {<<: *sampled-options, padding: 4}, seconds: 0.06,
     label: "BHT-BP, linear convolution", marker: P, color: "#56B4E9", line: dotted}
  bht-bp-inner:           # these two are not given the measurements that lie beyond the grid
    {<<: *sampled, options: {<<: *sampled-options, inner_rows: true},
     label: "BHT-BP, measurements within the grid only", marker: v, color: "#661100"}
  bht-bp-linear-inner:
    {<<: *sampled, options: {<<: *sampled-options, padding: 4, inner_rows: true}, seconds: 0.06,
     label: "Linear, measurements within the grid only", marker: "^", color: "#332288",
     line: dotted}

  auto:
    {code: bhtbp.solvers.auto, told: [], seconds: 0.15,
     label: auto (told nothing), color: "#882255", marker: "*"}
  omp:
    {code: bhtbp_paper.trials.rivals.omp, seconds: 0.02,
     label: OMP, color: "#44AA99", marker: "<", line: dashed}
  lasso:
    {code: bhtbp_paper.trials.rivals.lasso, seconds: 0.012,
     label: Lasso, color: "#999933", marker: ">", line: dashdot}
  mcp:
    {code: bhtbp_paper.trials.rivals.mcp, seconds: 0.04,
     label: MCP, color: "#332288", marker: p, line: dotted}

  # For other families of problems. The rivals are tuned against the true signal.
  auto-mean:
    {code: bhtbp_paper.trials.auto_mean, told: [], seconds: 0.5, steady: true,
     label: auto (told nothing), color: "#882255", marker: "*"}
  omp-tuned: &tuned
    {trial: bhtbp_paper.trials.rivals.tuned, function: omp, seconds: 0.1, steady: true,
     label: "OMP, best step", color: "#44AA99", marker: "<", line: dashed}
  lasso-tuned:
    {<<: *tuned, function: lasso, seconds: 0.3, label: "Lasso, best penalty", color: "#999933",
     marker: ">"}
  mcp-tuned:
    {<<: *tuned, function: mcp, seconds: 0.5, label: "MCP, best penalty", color: "#332288", marker: p}
  elastic-net-tuned:
    {<<: *tuned, function: elastic_net, seconds: 0.3, label: "Elastic net, best penalties",
     color: "#CC6677", marker: s}
  robust-lasso-tuned:
    {<<: *tuned, function: robust_lasso, seconds: 0.3, label: "Robust Lasso, best penalty",
     color: "#661100", marker: v}
  multi-task-lasso-tuned: &shared-support
    {trial: bhtbp_paper.trials.rivals.shared_support, function: multi_task_lasso, seconds: 0.3,
     steady: true, label: "MultiTaskLasso, best penalty", color: "#AA4499", marker: h}
  m-sbl:
    {<<: *shared-support, function: m_sbl, label: "M-SBL (told the noise)", color: "#E69F00", marker: d}
  vamp:
    {code: bhtbp_paper.trials.rivals.vamp, told: [], seconds: 0.06, steady: true,
     label: EM-VAMP (told nothing), color: "#56B4E9", marker: D}
  susie:
    {code: bhtbp_paper.trials.rivals.susie, told: [q], seconds: 0.6, steady: true,
     label: SuSiE (told q), color: "#117733", marker: P}

  # For pictures. The last four have the same wavelet basis.
  auto-shape:
    {trial: bhtbp_paper.trials.imaging.auto, function: told_the_shape, seconds: 0.05, growth: 1,
     steady: true, label: "auto, told the shape", color: "#882255", marker: "*"}
  total-variation:
    {trial: bhtbp_paper.trials.imaging.penalised, function: total_variation, seconds: 0.05, growth: 1,
     steady: true, label: "Total variation, best penalty", color: "#117733", marker: s}
  cycle-spun:
    {trial: bhtbp_paper.trials.imaging.penalised, function: cycle_spun, seconds: 0.15, growth: 1,
     steady: true, label: "Cycle-spun wavelets, best penalty", color: "#E69F00", marker: d}
  auto-image: &imaging
    {trial: bhtbp_paper.trials.imaging.auto, seconds: 0.15, growth: 1, steady: true,
     label: "auto in the db4 basis", color: "#56B4E9", marker: o}
  fista:
    {<<: *imaging, trial: bhtbp_paper.trials.imaging.fista, seconds: 0.05,
     label: "FISTA, best penalty", color: "#999933", marker: ">"}
  spgl1:
    {<<: *imaging, trial: bhtbp_paper.trials.imaging.spgl1, seconds: 0.05,
     label: "SPGL1, told the noise", color: "#332288", marker: p}
  zero-filling:
    {<<: *imaging, trial: bhtbp_paper.trials.imaging.adjoint, seconds: 0.001, label: Zero-filling,
     color: "#000000", marker: x}

groups:
  beyond: [beyond_plane, beyond_time, beyond_families, beyond_image]

# Each key is a target. A sweep runs every combination of its values. Trial counts are all chosen:
# a pilot on seed 1 gave more to the points whose verdict it left open, which name their claims.
# Edge growth costs more than a decode, so a setting's trials share `matrices` draws.
figures:
  fig01:
    name: fig01_image
    plot: image.draw
    caption: >-
      An image recovered from half as many measurements as pixels, with each estimate's error
      beside it; the first trial is shown. The picture is PyWavelets' CC0 stand-in for the
      original Cameraman.
    signal: image         # stated: 3 levels, threshold 100; inferred: Haar, q, sigma_x, x_min
    trials: 30
    matrices: 10
    metrics: [nmse]
    sweeps:
      - solvers: [bht-bp, cs-bp, bcs]
        variant: &decoders [paper, released, literal]
        n: 16384                # stated
        snr_db: [20, 50, null]  # inferred, chosen, stated

  fig02:
    name: fig02_prior
    plot: diagrams.prior
    caption: The spike-and-dented-slab prior, and the masses that the decoder samples from it.

  fig03:
    name: fig03_graph
    plot: diagrams.graph
    caption: The support detector on the factor graph of a real 4 × 6 matrix, then the estimator.

  fig04:
    name: fig04_scalar_test
    plot: diagrams.scalar_test
    caption: The test on one unknown when Φ = I, with both kinds of error hatched.

  fig05:
    name: fig05_entropy
    plot: entropy.draw
    caption: >-
      Mean posterior entropy against M/N, without noise. The paper puts its threshold where the
      entropy falls to the dotted line, and triangles mark the values of its Table II.
    trials: 60
    matrices: 30
    metrics: [entropy, success]
    sweeps:
      - &entropy-sweep
        solvers: [bht-bp]
        variant: *decoders
        n: [512, 1024]    # stated, as are L, q, N_d and the absence of noise
        column_weight: 4
        q: [0.05, 0.1]
        snr_db: null
        rate: {from: 0.075, to: 0.7, step: 0.025}  # inferred from Table II
      - {<<: *entropy-sweep, n: 4096, column_weight: 5, trials: 30}
      - {<<: *entropy-sweep, n: 4096, column_weight: 5, variant: paper}
      - {<<: *entropy-sweep, n: 512, trials: 150}  # claim 7

  fig06:
    name: fig06_success
    plot: success.draw
    caption: >-
      The share of trials with the exact support against SNR, in one colour for each x_min. The SNR
      axis is compressed beyond 32 dB. Where CS-BP's cross lies inside BHT-BP's circle, they agree.
    trials: 100
    matrices: 20
    metrics: [success]
    sweeps:               # inferred: the panels; chosen: x_min and the SNRs
      - &q05 {solvers: [bht-bp, cs-bp], variant: *decoders, q: 0.05, rate: [0.25, 0.375, 0.5]}
      - &q10 {<<: *q05, q: 0.1, rate: [0.375, 0.5]}  # these two are at the default 30 dB
      - {<<: *q05, x_min: &gaps [0.625, 1.25, 2.5], snr_from_theory: &rise [-3, -1, 1, 3, 5]}
      - {<<: *q10, x_min: *gaps, snr_from_theory: *rise}
      - {<<: *q05, x_min: *gaps, snr_db: [40, 50]}
      - {<<: *q10, x_min: *gaps, snr_db: [40, 50]}
      - {<<: *q05, x_min: 0, snr_db: [20, 30, 40, 50]}
      - {<<: *q10, x_min: 0, snr_db: [30, 40, 50]}
      # Panel d lies on the threshold, where the rise is slow and trials cost the most.
      - {<<: *q10, rate: 0.25, x_min: [0, 0.625, 1.25, 2.5], snr_db: [20, 30, 40, 50]}
      # The unrepaired decoders rise later than theory says.
      - {<<: *q05, variant: &unrepaired [released, literal], x_min: *gaps, snr_from_theory: [7, 10]}
      - {<<: *q10, variant: *unrepaired, x_min: *gaps, snr_from_theory: [7, 10]}
      - {<<: *q05, variant: paper, x_min: *gaps, snr_from_theory: *rise, trials: 200}
      - {<<: *q10, variant: paper, x_min: *gaps, snr_from_theory: *rise, trials: 200}
      - {<<: *q05, snr_from_theory: *rise, trials: 200}    # claims 9 and 12
      - {<<: *q10, snr_from_theory: *rise, trials: 200}
      - {<<: *q05, variant: *unrepaired, snr_from_theory: [7, 10], trials: 200}
      - {<<: *q10, variant: *unrepaired, snr_from_theory: [7, 10], trials: 200}
      - {<<: *q05, snr_db: [35, 40], trials: 200}
      - {<<: *q10, snr_db: [35, 40], trials: 200}
      - {<<: *q05, snr_db: 50, trials: 400}                # claims 8 and 10
      - {<<: *q10, snr_db: 50, trials: 400}
      - {<<: *q05, variant: released, snr_db: 50, rate: 0.25, trials: 3000}

  fig07:
    name: fig07_posterior
    plot: posterior.draw
    caption: >-
      The posterior of an unknown whose true value is −4. It is a picked example: the figure says
      how it was picked and how often such a case occurs.
    signal: pinned
    trials: 1000
    matrices: 20
    metrics: [nmse]
    sweeps:
      - {solvers: [bht-bp-30-rounds], snr_db: [10, 30]}  # stated

  fig08:
    name: fig08_mse_above
    plot: mse.against_snr
    caption: >-
      Normalised MSE against SNR, at rates above the paper's thresholds. The oracle is told the
      support.
    trials: 100
    matrices: 20
    metrics: [nmse, success]
    sweeps:               # stated: N_d; inferred: the panels; chosen: the SNRs
      - &mse-sweep
        solvers: [bht-bp, cs-bp, bcs, suprem, suprem-true-k, l1-ds, l1-ds-refit, oracle,
                  oracle-formula]
        variant: *decoders
        n_d: 128
        rate: [0.25, 0.375, 0.5]
        snr_db: {from: 10, to: 50, step: 5}
      - {<<: *mse-sweep, rate: 0.5, q: 0.1}
      - {<<: *mse-sweep, solvers: [cs-bp-mean], rate: 0.5}
      # Claims 15 to 17: at high SNR a few failures in a thousand make up most of a mean.
      - &rare-failures
        {<<: *mse-sweep, solvers: [bht-bp, cs-bp, oracle], snr_db: [35, 40, 45], trials: 500}
      - {<<: *rare-failures, rate: 0.5, q: 0.1}
      - {<<: *rare-failures, snr_db: 50, trials: 2000}
      - {<<: *rare-failures, snr_db: 50, trials: 2000, rate: 0.5, q: 0.1}
      - {<<: *rare-failures, snr_db: 50, trials: 6000, rate: 0.375, variant: released}

  fig09:
    name: fig09_mse_below
    plot: mse.against_snr
    caption: >-
      Normalised MSE against SNR, at rates below the paper's thresholds. Panel a lies on the theory's
      own threshold, where it does not hold.
    trials: 100
    matrices: 20
    metrics: [nmse, success]
    sweeps:               # stated
      - &below
        {<<: *mse-sweep, rate: [0.25, 0.375], q: 0.1,
         solvers: [bht-bp, cs-bp, bcs, suprem, oracle, oracle-formula]}
      - {<<: *below, solvers: [l1-ds, l1-ds-refit], trials: 60}  # ten times as dear as the others
      - {<<: *below, solvers: [l1-ds, l1-ds-refit], variant: paper}
      - {<<: *below, solvers: [bcs, oracle], rate: 0.25, snr_db: 50, trials: 2000}  # claim 22

  fig10:
    name: fig10_samples
    plot: mse.against_samples
    caption: Normalised MSE at 50 dB against the number of samples N_d in a message.
    trials: 100
    matrices: 20
    metrics: [nmse]
    sweeps:
      - solvers: [bht-bp, cs-bp, oracle, oracle-formula]
        variant: *decoders
        snr_db: 50                                 # stated
        n_d: [8, 16, 32, 64, 128, 256, 512, 1024]  # stated
        rate: [0.5, 0.75]                          # chosen
        q: [0.05, 0.1]                             # chosen

  fig11:
    name: fig11_column_weight
    plot: mse.against_column_weight
    caption: >-
      Normalised MSE at 50 dB against the column weight L, the number of ones in a column.
    trials: 100
    matrices: 20
    metrics: [nmse]
    sweeps:
      - solvers: [bht-bp, oracle]
        variant: *decoders
        snr_db: 50                                 # stated, as are N_d and the rates
        n_d: 128
        rate: [0.5, 0.75]
        q: [0.05, 0.1]                             # chosen
        column_weight: {from: 2, to: 12, step: 1}  # chosen
        matrix: [ldpc, random]                     # chosen

  table1:
    name: table1_algorithms
    plot: tables.algorithms
    caption: >-
      The five solvers, with the median CPU time of one solve at N_d = 128. nBP and pBP are
      nonparametric and parametric belief propagation, and EM is expectation maximisation.
    trials: 100
    matrices: 20
    metrics: []
    timed: true
    sweeps:
      - {solvers: [bht-bp, cs-bp, suprem, bcs, l1-ds], n_d: 128}

  table2:
    name: table2_thresholds
    plot: tables.thresholds
    caption: >-
      The lowest M/N from which the mean entropy stays at or under 0.001 bits (the paper's
      criterion), and from which 90% of trials find the exact support, with 95% intervals.
    uses: [fig05]

  overview:
    name: overview
    plot: overview.draw
    caption: >-
      BHT-BP's success rate with each of the three decoders, and what theory predicts. These are the
      trials of Figure 6, panels c and f, at x_min = σ_X/4. The authors' code rises later, partly
      because it draws harder signals, with many nonzeros of exactly x_min.
    uses: [fig06]

  state_errors:
    name: extra_state_errors
    plot: states.draw
    caption: >-
      The share of unknowns whose state is wrong, which the hypothesis test is designed to
      minimise, beside the limit for an unknown whose neighbours are all known. That limit is for
      the paper's signals. The authors' code raises small values to x_min, where they are harder to
      detect.
    trials: 200
    matrices: 20
    metrics: [misses, false_alarms]
    sweeps:
      - {solvers: [bht-bp, cs-bp], variant: *decoders, snr_db: {from: 6, to: 18, step: 2}}

  priors:
    name: extra_priors
    plot: priors.draw
    caption: >-
      What a prior that matches the nonzeros gains over the paper's, for three kinds of signal.
      Some Laplace nonzeros are always lost in the noise, so their support is never exact.
    trials: 60
    matrices: 20
    metrics: [success, nmse]
    sweeps:
      - {solvers: [bht-bp, bht-bp-matched, oracle], signal: [positive, signs, laplace], q: 0.1,
         variant: [paper, literal], n_d: 128, rate: [0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5]}

  ablation:
    name: extra_ablation
    plot: ablation.draw
    caption: >-
      Our two repairs taken away, and the nine differences of the authors' code added, one at a
      time: their effect without noise, and on the SNR gain of BHT-BP over CS-BP.
    trials: 200
    matrices: 20
    metrics: [success]
    sweeps:
      - solvers: [bht-bp, cs-bp]
        variant: &all-variants
          [paper, only-bare-noise, only-no-damping, literal, only-rounding, only-mirroring,
           only-heavy-slab, only-wide-null, only-schedule, only-map-pruning, only-least-squares,
           only-clamped-signal, only-trial-noise, released]
        snr_db: [14, 16, 18, 20, 22]
      - solvers: [bht-bp]
        variant: *all-variants
        column_weight: 4
        snr_db: null
        rate: {from: 0.1, to: 0.35, step: 0.025}
        trials: 60
        matrices: 30

  readings:
    name: extra_readings
    plot: entropy.other_readings
    caption: >-
      Figure 5 under two other readings of the paper: nonzeros that lie on the grid, and plain
      random columns. This target also holds the other trials that the article's tables need.
    trials: 60
    matrices: 20
    metrics: [entropy, success]
    sweeps:
      - &on-grid
        {<<: *entropy-sweep, variant: [paper-on-grid, released-on-grid, literal-on-grid],
         trials: 30, matrices: 10}
      - {<<: *on-grid, n: 4096, column_weight: 5}
      - &random-columns
        {<<: *entropy-sweep, matrix: random, trials: 30, matrices: 10}
      - {<<: *random-columns, n: 4096, column_weight: 5}
      - {<<: *q05, matrix: random, q: [0.05, 0.1], snr_db: 50, trials: 200}
      - {<<: *mse-sweep, matrix: random, solvers: &on-ldpc [bht-bp, cs-bp, bcs, oracle]}
      - {<<: *mse-sweep, matrix: random, solvers: *on-ldpc, rate: 0.5, q: 0.1}
      - {<<: *below, matrix: random, solvers: *on-ldpc}
      - &baselines {<<: *mse-sweep, solvers: [l1-ds-low, bcs-quiet], trials: 30}
      - {<<: *baselines, rate: [0.25, 0.375, 0.5], q: 0.1}
      - {solvers: [bcs-quiet], variant: *decoders, signal: image, n: 16384, snr_db: null, trials: 30,
         matrices: 10}
      # Figure 8a with one repair at a time.
      - &one-repair
        {<<: *mse-sweep, solvers: [bht-bp], variant: [only-bare-noise, only-no-damping], rate: 0.25,
         snr_db: 20, trials: 100}
      - {<<: *one-repair, snr_db: 50, trials: 2000}

  scaling:
    name: extra_scaling
    plot: cost.against_length
    caption: Median CPU time of one solve, and rounds of BP, against N.
    trials: 30
    matrices: 10
    metrics: [iterations]
    timed: true
    sweeps:
      - {solvers: [bht-bp, bcs, l1-ds], variant: *decoders, n: [512, 1024, 2048, 4096]}
      - {solvers: [bht-bp, bcs], variant: *decoders, n: [8192, 16384]}

  convolution:
    name: extra_convolution
    plot: convolution.draw
    caption: >-
      Circular against linear convolution, in two hard settings and in one of the paper's. The
      control gives both only the measurements that lie within the grid. A gap can remain even there,
      because the circular decoder must still allow for sums that differ by the grid's width.
    trials: 100
    matrices: 20
    metrics: [success]
    sweeps:
      - &wrapping {solvers: [bht-bp, bht-bp-linear], n_d: 128, rate: 0.25, snr_db: [18, 20, 22, 24]}
      - {<<: *wrapping, rate: 0.3, q: 0.1, snr_db: [24, 26, 28, 30]}
      - {<<: *wrapping, rate: 0.3, q: 0.1, snr_db: [24, 26, 28, 30],
         solvers: [bht-bp-inner, bht-bp-linear-inner]}
      - {<<: *wrapping, rate: 0.5, q: 0.1}
      - {<<: *wrapping, trials: 300}  # claim 5
      - {<<: *wrapping, rate: 0.3, q: 0.1, snr_db: [24, 26, 28, 30], trials: 500}
      - {<<: *wrapping, variant: literal, trials: 60}
      - {<<: *wrapping, variant: literal, rate: 0.3, q: 0.1, snr_db: [24, 26, 28, 30], trials: 60}

  gain:
    name: extra_gain
    plot: gain.against_samples
    caption: >-
      Theory predicts that the gain over CS-BP grows with the number of samples N_d in a message,
      because a finer grid spreads a nonzero's posterior over more points, and CS-BP looks at one.
    trials: 200
    matrices: 20
    metrics: [success]
    sweeps:
      - {solvers: [bht-bp, cs-bp], n_d: [64, 256, 1024, 4096], snr_from_theory: [-2, -1, 0, 1, 2, 3]}

  authors_code:
    name: extra_authors_code
    plot: authors.draw
    caption: >-
      Three traits of the authors' code, each changed alone. Its CS-BP stalls because its signals have
      many nonzeros of exactly x_min, and because it prunes a peak under x_min. Its allowance for
      rounding is divided by σ_X, and without that it needs fewer measurements.
    trials: 400
    matrices: 20
    metrics: [success]
    sweeps:
      - &stall {solvers: [bht-bp, cs-bp], variant: [released, released-unclamped, released-unpruned]}
      - {<<: *stall, snr_from_theory: [-1, 1, 3, 5, 7, 10]}
      - {<<: *stall, snr_db: [35, 40]}
      - {<<: *entropy-sweep, variant: [literal, released, released-full-allowance, paper], n: 1024,
         q: 0.1, trials: 60, matrices: 30}

  beyond_plane:
    name: beyond_plane
    plot: beyond.plane
    caption: >-
      Success rate over the (M/N, q) plane at 30 dB. "auto" is told nothing; the others are told
      the true model. The line is where theory puts 50% success for BHT-BP.
    trials: 30
    matrices: 10
    metrics: [success]
    sweeps:
      - solvers: &modern [bht-bp, auto, omp, lasso, mcp]
        n_d: 128
        rate: {from: 0.1, to: 0.7, step: 0.1}
        q: [0.025, 0.05, 0.1, 0.15, 0.2, 0.25]

  beyond_time:
    name: beyond_time
    plot: cost.against_error
    caption: Normalised MSE against the median CPU time of one solve, in four settings.
    trials: 100
    matrices: 20
    metrics: [nmse, success]
    timed: true
    sweeps:
      - {solvers: &modern-and-oracle [bht-bp, auto, omp, lasso, mcp, oracle], n_d: 128, snr_db: [16, 30]}
      - {solvers: *modern-and-oracle, n_d: 128, rate: 0.375, q: 0.1, snr_db: 22}
      - {solvers: *modern-and-oracle, n_d: 128, rate: 0.3, q: 0.1}

  beyond_families:
    name: beyond_families
    plot: beyond.families
    caption: >-
      Error and time on problems unlike the paper's. "auto" and EM-VAMP are told nothing, while the
      Lassos, the elastic net, MCP and OMP are tuned against the true signal. All are told of a baseline
      or a shared support. Each trial has a fresh matrix.
    trials: 15
    metrics: [nmse]
    timed: true
    sweeps:
      - &family
        solvers: [auto-mean, bcs, vamp, susie, omp-tuned, lasso-tuned, elastic-net-tuned, mcp-tuned,
                  oracle]
        signal: [family-ldpc, family-gaussian, family-dct, family-binary, family-uncentred,
                 family-correlated, family-range, family-repeated-rows]
        n: 512
        rate: 0.4
        q: 0.08
      - {<<: *family, signal: family-blocks, snr_db: 40}
      - {<<: *family, signal: family-condition-100, rate: 0.5, snr_db: 40}
      - {<<: *family, signal: family-condition-1000, rate: 0.5, snr_db: 50}
      - {<<: *family, signal: family-deconvolution, rate: 1, q: 0.04}
      - {<<: *family, signal: family-polynomials, n: 28, rate: 18, q: 0.15, snr_db: 80}
      - {<<: *family, signal: family-pools, rate: 0.2, q: 0.04}
      - {<<: *family, signal: family-qpcr, n: 384, rate: 0.125, q: 0.005, column_weight: 6, snr_db: 14}
      - {<<: *family, signal: family-genotypes, rate: 0.6, q: 0.006, snr_db: -3}
      - {<<: *family, signal: family-expressions, rate: 0.15, q: 0.012, snr_db: 15}
      - {<<: *family, signal: family-spectra, rate: 0.15, q: 0.006}
      - &spoiled
        {<<: *family, solvers: [auto-mean, vamp, lasso-tuned, robust-lasso-tuned],
         signal: [family-outliers, family-student, family-clipped], q: 0.03}
      - {<<: *spoiled, signal: family-counts}
      - {<<: *spoiled, solvers: [auto-mean, lasso-tuned, mcp-tuned], signal: family-baseline}
      - {<<: *family, solvers: [auto-mean, multi-task-lasso-tuned, m-sbl], signal: family-snapshots,
         rate: 0.15}
      - &compressible
        {<<: *family, solvers: [auto-mean, bcs, vamp, omp-tuned, lasso-tuned, elastic-net-tuned, mcp-tuned],
         signal: family-power-law, rate: 0.5}
      - {<<: *compressible, n: 1024, rate: 0.3, snr_db: 40,
         signal: [family-ecg-gaussian, family-ecg-masks, family-ecg-ldpc, family-ecg-lowpass]}

  beyond_image:
    name: beyond_image
    plot: imaging.draw
    caption: >-
      Two of PyWavelets' photographs and a phantom of flat ellipses, at 128 × 128 from a quarter as
      many measurements. The blur keeps all of them, and each MRI coil takes a quarter. The first
      trial is shown. A rival's time is for its whole path of penalties. "auto in the db4 basis"
      treats the picture as sparse wavelet coefficients, and shows what the shape adds. These pictures are among
      those on which the settings of auto were chosen.
    trials: 10
    metrics: [nmse]
    timed: true
    sweeps:
      - &pictures
        solvers: [auto-shape, total-variation, cycle-spun, auto-image]
        signal: [camera-dct, camera-lines, camera-coils, camera-ct, camera-pixels]
        n: 16384
        rate: 0.25
        snr_db: 42        # of white against the noise: two grey levels
      - {<<: *pictures, signal: camera-blur, rate: 1}
      - &without-basis
        <<: *pictures
        solvers: [auto-shape, total-variation, cycle-spun]
        signal: [aero-dct, aero-lines, aero-coils, aero-ct, aero-pixels,
                 phantom-dct, phantom-lines, phantom-coils, phantom-ct, phantom-pixels]
      - {<<: *without-basis, signal: [aero-blur, phantom-blur], rate: 1}

  claims:
    name: claims
    plot: report.verdicts
    caption: The verdict on each of the paper's claims.
    uses: [fig01, fig05, fig06, fig07, fig08, fig09, fig10, fig11, scaling, convolution,
           state_errors, priors, readings]

  readme:
    name: README
    plot: report.readme
    caption: The article.
    uses: [fig01, fig05, fig06, fig07, fig08, fig09, fig10, fig11, table1, ablation, scaling,
           convolution, state_errors, priors, readings, gain, authors_code, beyond_plane,
           beyond_families, beyond_image]
