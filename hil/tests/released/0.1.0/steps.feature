Feature: Every step wording of 0.1.0
  The bounds are loose, because only the wordings are under test.

  Scenario: Set-up and metrics
    Given the syringe rig
    And a fixed load of 20 mL
    And the pid controller
    And the setting limits.max_kpa is 150
    And the mean over 2 seeds
    When channel 1 tracks a 20 kPa sine at 2 Hz
    And channel 1 tracks an 18 kPa sine at 2 Hz
    Then the average error is at most 99 kPa
    And the steady-state error is at most 99 kPa
    And the peak error is at most 99 kPa
    And the ITAE is at most 999 kPa·s²
    And the ITAE is at most 999 kPa*s^2
    And the PWM energy is at most 999 %·s
    And the PWM energy is at most 999 %*s
    And the true average error is at most 99.5 kPa
    And the measured average error is at most 99.5 kPa
    And the average error is within 100 % of 99 kPa
    And the true steady-state error is within 100 % of 99 kPa
    And the measured peak error is within 100 % of 99 kPa
    And the ITAE is within 100 % of 999 kPa·s²
    And the PWM energy is within 100 % of 999 %·s
    And the average error is at most 9 times that of the run before
    And the true steady-state error is at most 9 times that of the run before
    And the measured peak error is at most 9 times that of the run before
    And the ITAE is at most 9 times that of the run before
    And the PWM energy is at most 9 times that of the run before
    And the mode switches at most 99 times a period
    And each channel is sampled at least 10 times a second
    And the bus load is at most 100 %
    And the controller's model still assumes 20 mL
    And the run raises no alarm

  Scenario: Several channels
    Given the setting channels is 4
    When all channels hold 20 kPa for 0.5 s
    And channels 1, 3-4 track a 20 kPa sine at 2 Hz
    And channels 1-2 hold 20, 40 kPa for 0.5 s each
    And channel 1 holds 20, -20 and 0 kPa for 0.5 s each
    Then the mode switches at most 99 times a stage
    And the mode switches at most 99 time a stage

  Scenario: A bellows
    Given a bellows load
    When channel 1 tracks the multi-step reference
    Then the load grows to at least 15 mL
    And the load shrinks to at most 15 mL

  Scenario: References in files
    When channel 1 tracks the reference in "ramp.csv"
    And channel 1 tracks the reference in "ramp.csv", with decimal points and 1 time
    And channel 1 tracks the reference in "ramp-no-units.csv", in psi, timed in ms, with decimal commas
    And channel 1 tracks the trajectory in "grasp.yaml", in kPa, 3 times, at 2 times the speed
    Then the run raises no alarm

  Scenario: A fault that stops the run
    Given the fault e-stop strikes at 0.5 s
    When channel 1 holds 50 kPa for 1 s
    Then the run stops on the fault e-stop within 0.5 s
    And the true pressure never passes 150 kPa
    And the load ends within 9 kPa of the room's pressure
    And the flow valve ends switched off

  Scenario: An event
    Given the fault nack strikes channel 1 at 0.5 s
    When channel 1 holds 50 kPa for 1 s
    Then the run logs the event nack
    And the run warns of nack

  Scenario: Calibration
    Given channel 1 has been calibrated
    Then channel 1's leak conductances are within 50 % of its plant's
    And channel 1's flow conductances are within 50 % of its plant's

  Scenario: Teleoperation
    Given the bellows rig
    When channel 1 is teleoperated to 2 lengths over -20 to 50 kPa, in rising order
    And channel 1 is teleoperated to 2 lengths over -20 to 50 kPa, in falling order
    And channel 1 is teleoperated to 2 lengths over -20 to 50 kPa, in random order
    Then the length's RMSE is at most 9 mm

  Scenario: Centring the ball
    Given the ball-plate rig
    When the ball is centred from an edge
    And the ball is pushed from the centre at 10 cm/s
    Then the ball's final error is at most 9 cm

  Scenario: The ball on a path
    Given the ball-plate rig
    When the ball follows a circle 5 cm across, at 3 s a lap
    And the ball follows a triangle 5 cm across, at 3 s a lap
    Then the ball's RMSE is at most 9 cm
