@virtual @predictive
Feature: The predictive controllers
  These are nonlinear model predictive control (NMPC) and mixed-integer NMPC (MI-NMPC).
  The plant is the one that the paper simulates, and the errors are those of the true pressure.
  The bounds on the errors are the paper's results. In the paper, MI-NMPC switches mode 9.08 times per stage,
  and NMPC 6.08 times.

  Background:
    Given the paper rig
    And the mean over 5 seeds

  @multi-step
  Scenario Outline: Steps under predictive control, with <controller>
    Given the <controller> controller
    When channel 1 tracks the multi-step reference
    Then the true average error is at most <average> kPa
    And the true steady-state error is at most <steady> kPa
    And the mode switches at most 1.5 times per stage

    Examples:
      | controller | average | steady |
      | nmpc       | 1.91    | 1.27   |
      | mi-nmpc    | 1.49    | 0.73   |

  @sine
  Scenario Outline: A <frequency> Hz sine under predictive control, with <controller>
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
