@virtual @teleop
Feature: Teleoperation
  The paper's bellows followed 32 lengths from SOFA with a measured RMSE of 4.1 mm in 73.
  Ours is simulated. Its map knows neither its hysteresis nor its creep.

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
