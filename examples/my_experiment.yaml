# ./run snakemake mine --cores 2 --configfile examples/my_experiment.yaml
figures_dir: results/mine

solvers:
  iht:
    code: examples/thresholding.py
    label: Hard thresholding
    options: {iterations: 100}

figures:
  mine:
    trials: 20
    sweeps:
      - solvers: [iht, bht-bp]
        n: 256
        snr_db: {from: 10, to: 30, step: 5}
