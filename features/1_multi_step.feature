@multi-step
Feature: Multi-step tracking
  The reference climbs from 0 to 200 kPa, falls to -80 kPa and returns, in stages of 5 s.
  Every bound is what the paper measured on its hardware.

  Scenario Outline: Steps on a fixed volume, with <controller>
    Given a fixed load of 20 mL
    And the <controller> controller
    When channel 1 tracks the multi-step reference
    Then the average error is at most <average> kPa
    And the steady-state error is at most <steady> kPa
    And the ITAE is at most <ITAE> kPa·s²
    And the mode switches at most <switches> times a stage

    Examples:
      | controller | average | steady | ITAE  | switches |
      | dm-smc     | 2.53    | 1.44   | 28.18 | 1.42     |
      | pid        | 2.87    | 1.52   | 57.99 | 2.92     |
