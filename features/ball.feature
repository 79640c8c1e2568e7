@virtual @ball
Feature: The ball on the plate
  The bounds are the values that the paper measured on its hardware. Our plate is simulated, and we chose its geometry.
  RMSE is the root-mean-square error.

  Background:
    Given the ball-plate rig
    And the dm-smc controller

  Scenario: Centring from an edge
    When the ball is centred from an edge
    Then the ball's final error is at most 1.4 cm
    And the run raises no alarm

  Scenario: Recovery from a push
    When the ball is pushed from the centre at 20 cm/s
    Then the ball's final error is at most 1.4 cm
    And the run raises no alarm

  Scenario Outline: Following a <path>
    When the ball follows a <path> 20 cm across, at 8 s per lap
    Then the ball's RMSE is at most <paper> cm
    And the run raises no alarm

    Examples:
      | path     | paper |
      | triangle | 3.0   |
      | circle   | 3.3   |
