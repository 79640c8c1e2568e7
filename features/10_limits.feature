@virtual @fault
Feature: The limits hold on a small actuator
  Each scenario tests one of the safety promises. The limits are -25 and 30 kPa, so the bounds are -32 and 45 kPa.

  Background:
    Given the setting limits.min_kpa is -25
    And the setting limits.max_kpa is 30
    And the setting model.volume_ml is 5
    And a fixed load of 5 mL

  Scenario Outline: Promise 1: <law> keeps a healthy load of <volume> mL within its bounds
    Given the <law> controller
    And the setting model.volume_ml is <volume>
    And a fixed load of <volume> mL
    When channel 1 holds 30, -25 and 30 kPa for 1 s each
    Then the true pressure never exceeds 45 kPa
    And the true pressure never falls below -32 kPa
    And the load ends within 4 kPa of ambient pressure

    Examples:
      | law       | volume |
      | pid       | 2      |
      | dm-smc    | 2      |
      | nmpc      | 2      |
      | mi-nmpc   | 2      |
      | adaptive  | 2      |
      | wide-open | 2      |
      | wide-open | 20     |
      | wide-open | 1000   |

  Scenario Outline: Promise 2: the load stays under its upper bound after <fault>
    Given the fault <fault> occurs on channel 1 at 0.5 s
    When channel 1 holds 15, 30, -20 and 30 kPa for 2 s each
    Then the run stops on the fault <fault> within 6 s
    And the true pressure never exceeds 45 kPa

    Examples:
      | fault           |
      | sensor-floating |
      | sensor-blocked  |
      | tube-off        |
      | polarity-stuck  |
      | bus-stuck       |

  Scenario: Promise 3: a stop with a stuck polarity valve stays within the bounds
    Given the fault polarity-stuck occurs on channel 1 at 0.02 s
    And the fault e-stop occurs at 1 s
    When channel 1 holds 25 kPa for 2 s
    Then the run stops on the fault e-stop within 1 s
    And the true pressure never exceeds 45 kPa
    And the true pressure never falls below -32 kPa
    And the flow valve is off at the end

  Scenario: Promise 3: a load that is sealed with no reading is reported
    Given the fault sensor-open occurs on channel 1 at 1 s
    When channel 1 holds 25 kPa for 2 s
    Then the run stops on the fault sensor-open within 0.3 s
    And the run warns of pressure-unknown

  Scenario: Promise 4: a flow valve that is stuck open stays under the stated worst case
    Given the fault valve-stuck-open occurs on channel 1 at 1 s
    When channel 1 holds 30 kPa for 3 s
    Then the run stops on the fault valve-stuck-open within 1 s
    And the true pressure never exceeds the stated worst case

  Scenario: Promise 4: a relief valve holds the bound against a flow valve that is stuck open
    Given the setting plant.relief_kpa is 45
    And the fault valve-stuck-open occurs on channel 1 at 1 s
    When channel 1 holds 30 kPa for 3 s
    Then the run stops on the fault valve-stuck-open within 1 s
    And the true pressure never exceeds 45 kPa

  Scenario: Promise 5: the limiter costs at most 5 % on the paper's rig
    Without a limiter, this error is 0.724 kPa.

    Given the paper rig
    And the setting limits.min_kpa is -80
    And the setting limits.max_kpa is 200
    And the setting model.volume_ml is 20
    And a fixed load of 20 mL
    And the dm-smc controller
    When channel 1 tracks a 50 kPa sine at 0.5 Hz
    Then the true average error is at most 0.76 kPa
