@virtual @fault
Feature: Faults
  Each scenario injects a fault on a load that is rated for 150 kPa. A fault at 1.1 s occurs while the load is filling.

  Background:
    Given a fixed load of 20 mL
    And the setting limits.max_kpa is 150

  Scenario Outline: The run recovers from <fault>
    Given the fault <fault> occurs on channel 1 at 1.1 s
    When channel 1 holds 0, 100 and 50 kPa for 1 s each
    Then the run logs the event <fault>
    And the average error is at most 10 kPa
    And the true pressure never exceeds 150 kPa

    Examples:
      | fault     |
      | nack      |
      | adc-reset |
      | pwm-reset |

  Scenario Outline: <fault> stops the run, and seals the load
    Given the fault <fault> occurs on channel 1 at 1.1 s
    When channel 1 holds 0, 100, 0 and 0 kPa for 1 s each
    Then the run stops on the fault <fault> within <seconds> s
    And the true pressure never exceeds 150 kPa
    And the flow valve is off at the end
    And the run warns of pressure-remains

    Examples:
      | fault            | seconds |
      | sensor-open      | 0.25    |
      | sensor-stuck     | 0.6     |
      | bus-stuck        | 0.15    |
      | valve-stuck-shut | 2       |
      | polarity-stuck   | 1.5     |

  Scenario Outline: <fault> stops the run, and vents the load
    Given the fault <fault> occurs at 1.1 s
    When channel 1 holds 0, 100, 100 and 100 kPa for 1 s each
    Then the run stops on the fault <fault> within <seconds> s
    And the true pressure never exceeds 150 kPa
    And the load ends within 4 kPa of ambient pressure
    And the flow valve is off at the end

    Examples:
      | fault       | seconds |
      | e-stop      | 0.02    |
      | supply-loss | 2       |

  Scenario: After valve-stuck-open, the polarity valve holds the load near ambient pressure
    Given the fault valve-stuck-open occurs on channel 1 at 1.1 s
    When channel 1 holds 0, 100 and 100 kPa for 1 s each
    Then the run stops on the fault valve-stuck-open within 1 s
    And the true pressure never exceeds 150 kPa
    And the load ends within 20 kPa of ambient pressure
    And the run warns of cut-the-air

  Scenario: A leak that the controller can compensate for gives a warning
    Given the fault leak occurs on channel 1 at 1 s
    When channel 1 holds 80 kPa for 6 s
    Then the run warns of leak
    And the steady-state error is at most 15 kPa

  Scenario: A leak that the controller cannot compensate for stops the run
    Given the setting plant.c_puncture is 1e-9
    And the fault leak occurs on channel 1 at 1 s
    When channel 1 holds 100 kPa for 6 s
    Then the run stops on the fault leak within 3 s
    And the load ends within 4 kPa of ambient pressure

  Scenario: A fault on one channel vents the other channels
    Given the setting channels is 3
    And the setting channel.2.plant.c_puncture is 1e-9
    And the fault leak occurs on channel 2 at 1 s
    When channels 1-3 hold 100 kPa for 6 s
    Then the run stops on the fault leak within 3 s
    And the load ends within 4 kPa of ambient pressure
