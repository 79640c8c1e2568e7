@multi-step
Feature: Multi-step tracking
  The reference rises from 0 to 200 kPa, falls to -80 kPa and returns to 0 kPa, in stages of 5 s.
  Each bound is the value that the paper measured on its hardware.
  ITAE is the integral of time-weighted absolute error.

  Scenario Outline: Steps on a fixed volume, with <controller>
    Given a fixed load of 20 mL
    And the <controller> controller
    When channel 1 tracks the multi-step reference
    Then the average error is at most <average> kPa
    And the steady-state error is at most <steady> kPa
    And the ITAE is at most <ITAE> kPa·s²
    And the mode switches at most <switches> times per stage

    Examples:
      | controller | average | steady | ITAE  | switches |
      | dm-smc     | 2.53    | 1.44   | 28.18 | 1.42     |
      | pid        | 2.87    | 1.52   | 57.99 | 2.92     |
