@virtual @predictive
Feature: The predictive controllers
  The plant as the paper simulates it, judged on the true pressure. The bounds on the errors are
  the paper's own. Its MI-NMPC switches 9.08 times a stage, and its NMPC 6.08 times.

  Background:
    Given the paper rig
    And the mean over 5 seeds

  @multi-step
  Scenario Outline: Predicted steps, with <controller>
    Given the <controller> controller
    When channel 1 tracks the multi-step reference
    Then the true average error is at most <average> kPa
    And the true steady-state error is at most <steady> kPa
    And the mode switches at most 1.5 times a stage

    Examples:
      | controller | average | steady |
      | nmpc       | 1.91    | 1.27   |
      | mi-nmpc    | 1.49    | 0.73   |

  @sine
  Scenario Outline: A predicted <frequency> Hz sine, with <controller>
    Given the <controller> controller
    When channel 1 tracks a 50 kPa sine at <frequency> Hz
    Then the true average error is at most <average> kPa

    Examples:
      | controller | frequency | average |
      | nmpc       | 0.1       | 1.14    |
      | nmpc       | 0.25      | 1.33    |
      | nmpc       | 0.5       | 2.17    |
      | mi-nmpc    | 0.1       | 0.78    |
      | mi-nmpc    | 0.25      | 1.20    |
      | mi-nmpc    | 0.5       | 2.18    |
