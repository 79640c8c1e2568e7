@virtual @calibration
Feature: Calibration
  A channel is measured as `hil identify` measures it, without access to the plant's settings.
  Dual-mode sliding-mode control (DM-SMC) then tracks about as well on the changed rig as it did on the nominal rig.

  Scenario Outline: A calibrated rig with <valve>
    Given the syringe rig
    And the dm-smc controller
    And the mean over 5 seeds
    When channel 1 tracks a 50 kPa sine at 0.25 Hz
    Given the setting plant.valve.dead_zone_shift_pct is <shift>
    And the setting plant.flow_scale is <flow>
    And the setting plant.leak_scale is <leak>
    And channel 1 has been calibrated
    When channel 1 tracks a 50 kPa sine at 0.25 Hz
    Then the true average error is at most 1.25 times that of the previous run
    And channel 1's leak conductances are within 3 % of its plant's
    And channel 1's flow conductances are within 7 % of its plant's

    Examples:
      | valve             | shift | flow | leak |
      | a worn valve      | 2     | 0.8  | 1.5  |
      | a high-flow valve | -2    | 1.2  | 0.6  |
