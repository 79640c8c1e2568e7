@virtual @teleop
Feature: Teleoperation
  In the paper, a bellows with a stroke of 73 mm followed 32 lengths from the SOFA simulator,
  with a measured root-mean-square error (RMSE) of 4.1 mm.
  Our bellows is simulated. It has hysteresis and creep, which its length map does not include.

  Scenario Outline: Thirty-two lengths in <order> order
    Given the bellows rig
    And the setting plant.load.hysteresis_pct is 5
    And the setting plant.load.creep_pct is 3
    When channel 1 is teleoperated to 32 lengths over -75 to 200 kPa, in <order> order
    Then the length's RMSE is at most 2.5 mm
    And the run raises no alarm

    Examples:
      | order   |
      | rising  |
      | falling |
      | random  |
