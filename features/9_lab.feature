@virtual @lab
Feature: A hard, plausible plant
  The lab rig is about as hard for dual-mode sliding-mode control (DM-SMC) as the paper's hardware was.
  It is not a model of that hardware.
  The adaptive controller removes most of that error.

  Background:
    Given the lab rig
    And the dm-smc controller
    And the mean over 5 seeds

  @multi-step
  Scenario: Steps on the lab rig
    When channel 1 tracks the multi-step reference
    Then the average error is within 30 % of 2.53 kPa
    And the run raises no alarm
    Given the adaptive controller
    When channel 1 tracks the multi-step reference
    Then the average error is at most 0.6 times that of the previous run
    And the run raises no alarm

  @sine
  Scenario Outline: A <frequency> Hz sine on the lab rig
    When channel 1 tracks a 50 kPa sine at <frequency> Hz
    Then the average error is within 30 % of <published> kPa
    Given the adaptive controller
    When channel 1 tracks a 50 kPa sine at <frequency> Hz
    Then the average error is at most 0.5 times that of the previous run

    Examples:
      | frequency | published |
      | 0.1       | 4.01      |
      | 0.25      | 2.97      |
      | 0.5       | 4.23      |
