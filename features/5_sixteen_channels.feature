@virtual @channels
Feature: Many channels
  The paper samples at 60 Hz. Here, sixteen channels on one 400 kHz bus are each sampled at 100 Hz.

  Background:
    Given the full rig

  Scenario: Sixteen channels on one bus
    When all channels track a 50 kPa sine at 0.5 Hz
    Then each channel is sampled at least 100 times a second
    And the bus load is at most 90 %
    And the average error is at most 4.23 kPa
    And the run raises no alarm

  Scenario: Thirty-two channels on two buses
    Given the setting channels is 32
    When all channels track a 50 kPa sine at 0.5 Hz
    Then each channel is sampled at least 100 times a second
    And the bus load is at most 90 %
    And the average error is at most 4.23 kPa
    And the run raises no alarm
