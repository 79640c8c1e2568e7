Feature: One scenario for each verdict on a virtual rig

  @short
  Scenario: Passed
    When channel 1 holds 20 kPa for 0.5 s
    Then the peak error is at most 99 kPa

  @short
  Scenario: Failed
    When channel 1 holds 20 kPa for 0.5 s
    Then the peak error is at most 1 kPa

  @short
  Scenario: Fault
    Given the fault e-stop strikes at 0.2 s
    When channel 1 holds 20 kPa for 0.5 s
    Then the peak error is at most 99 kPa
