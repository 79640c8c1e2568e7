settings:
  traj_type: direct
config:
  setpoints:
    prefix: [[0, 0], [0.2, 5]]
    main: [[0, 5], [0.2, 15], [0.4, 5]]
    suffix: [[0.2, 0]]
