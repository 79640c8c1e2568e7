@virtual @adaptive
Feature: The adaptive controller
  The controller uses the same settings on every plant, and its model does not include the changes to the plant.
  No law can have an average error below 0.74 kPa on the steps: that is the error with the valve
  fully open until the pressure reaches each stage.

  Background:
    Given the paper rig
    And the adaptive controller
    And the mean over 5 seeds

  @multi-step
  Scenario: Steps with an error near the physical minimum
    When channel 1 tracks the multi-step reference
    Then the true average error is at most 0.90 kPa
    And the true steady-state error is at most 0.22 kPa
    And the mode switches at most 1.1 times per stage

  @sine
  Scenario Outline: A <frequency> Hz sine under adaptive control
    When channel 1 tracks a 50 kPa sine at <frequency> Hz
    Then the true average error is at most <average> kPa

    Examples:
      | frequency | average |
      | 0.1       | 0.20    |
      | 0.25      | 0.26    |
      | 0.5       | 0.32    |

  Scenario Outline: <plant>, unknown to the controller
    Given the setting plant.valve.dead_zone_shift_pct is <shift>
    And the setting plant.flow_scale is <flow>
    And the setting plant.leak_scale is <leak>
    And a fixed load of <volume> mL
    When channel 1 tracks the multi-step reference
    Then the true steady-state error is at most 0.30 kPa
    And the run raises no alarm
    When channel 1 tracks a 50 kPa sine at 0.3 Hz
    Then the true average error is at most 0.45 kPa

    Examples:
      | plant                                         | shift | flow | leak | volume |
      | A worn valve on a large load                  | 1.5   | 0.8  | 1.5  | 25     |
      | A high-flow valve on a small load             | -1.5  | 1.2  | 0.6  | 8      |
      | A valve with a wide dead zone on a small load | 1.5   | 1.2  | 1.5  | 8      |

  @sine
  Scenario: A sine on the bellows under adaptive control
    Given a bellows load
    When channel 1 tracks a 50 kPa sine at 0.5 Hz
    Then the true average error is at most 0.60 kPa

  Scenario Outline: A compensated leak is still reported while the channel <reference>
    Given the fault leak occurs at 1 s
    When channel 1 <reference>
    Then the run warns of leak
    And the true steady-state error is at most <error> kPa

    Examples:
      | reference                       | error |
      | holds 30 kPa for 6 s            | 1     |
      | tracks a 50 kPa sine at 0.25 Hz | 2     |
