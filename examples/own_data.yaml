# ./run snakemake own --cores 2 --configfile examples/own_data.yaml
figures_dir: results/own

groups:
  own: [own_signal, own_matrix, own_image]

figures:
  own_signal:                       # your signal beside the paper's
    trials: 20
    metrics: [success, misses]      # any score that trials store
    matrices: 10                    # draws of the matrix for each setting
    sweeps:
      - {solvers: [bht-bp, bcs], signal: [prior, examples/own/ramp.py], n: 256, snr_db: [12, 16, 20]}

  own_matrix:                       # a file, which fixes n and the rate; and a construction
    trials: 20
    sweeps:
      - {solvers: [bht-bp, bcs], matrix: examples/own/phi.npz, snr_db: [15, 20, 25]}
      - {solvers: [bht-bp, bcs], matrix: examples/own/signs.py, snr_db: [15, 20, 25],
         n: 256, rate: 0.375, column_weight: 4}

  own_image:                        # Figure 1, with your picture
    plot: image.draw
    trials: 3
    metrics: [nmse]
    sweeps:
      - {solvers: [bht-bp, bcs], signal: examples/own/shapes.png, n: 4096, snr_db: [20, 50]}
