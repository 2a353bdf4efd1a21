# Written by `gatelet template`. Put resources of your own in resources.yaml.
# Checksum: 81c612dca210752c
AWSTemplateFormatVersion: '2010-09-09'
Transform: AWS::Serverless-2016-10-31
Description: An API gateway made with Gatelet.

Parameters:
  PricesUrl:
    Type: String
    Description: The setting PRICES_URL.
    MinLength: 1

  LogRetentionDays:
    Type: Number
    Description: How many days logs are kept.
    Default: 30
    AllowedValues: [1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653]

  ThrottleRate:
    Type: Number
    Description: Requests a second for each route key, from all callers. It caps a flood's Lambda and DynamoDB use.
    Default: 500
    MinValue: 1

  ThrottleBurst:
    Type: Number
    Description: Requests that may come at once for each route key, before ThrottleRate applies.
    Default: 1000
    MinValue: 1

  AccessLog:
    Type: String
    Description: Whether the HTTP API logs each request, also those that reach no function. CloudWatch charges for it.
    Default: 'false'
    AllowedValues: ['true', 'false']

  LogClientAddresses:
    Type: String
    Description: 'How a client''s address is logged: in full, masked to its /24 or /48, or not at all.'
    Default: full
    AllowedValues: [full, masked, none]

  LogLine:
    Type: String
    Description: A lean line has only what usage needs, and no metrics for the dashboard. It costs about half.
    Default: full
    AllowedValues: [full, lean]

  LogLambdaLines:
    Type: String
    Description: Whether Lambda logs START, END and REPORT for each request.
    Default: 'false'
    AllowedValues: ['true', 'false']

  Tracing:
    Type: String
    Description: Whether X-Ray records a segment for sampled requests. X-Ray charges for it.
    Default: 'false'
    AllowedValues: ['true', 'false']

  SubnetIds:
    Type: String
    Description: Subnets for the routes, if back ends are private.
    Default: ''
    AllowedPattern: ^(subnet-[0-9a-f]+(,subnet-[0-9a-f]+){1,2})?$
    ConstraintDescription: must be empty, or for the cache two or three ids such as subnet-0a1b,subnet-2c3d

  SecurityGroupIds:
    Type: String
    Description: Security groups for the routes, if subnets are given.
    Default: ''
    AllowedPattern: ^(sg-[0-9a-f]+(,sg-[0-9a-f]+)*)?$
    ConstraintDescription: must be empty, or ids such as sg-0a1b,sg-2c3d without spaces

  CacheVpcId:
    Type: String
    Description: The VPC of the subnets, if they are given.
    Default: ''
    AllowedPattern: ^(vpc-[0-9a-f]+)?$

  CacheMaxGigabytes:
    Type: Number
    Description: The most that the cache stores, in GB. Beyond it, entries are evicted.
    Default: 1
    MinValue: 1
    MaxValue: 5000

  CacheMaxEcpusPerSecond:
    Type: Number
    Description: The most work that the cache does in a second. A command takes one ECPU, or one for each KB.
    Default: 10000
    MinValue: 1000
    MaxValue: 15000000

  CreateDashboard:
    Type: String
    Description: Whether to make a CloudWatch dashboard. An account's first three are free.
    Default: 'true'
    AllowedValues: ['true', 'false']

  AlarmTopic:
    Type: String
    Description: The ARN of an SNS topic for alarms on errors and latency. Empty for no alarms.
    Default: ''
    AllowedPattern: ^(arn:[a-z-]+:sns:.+)?$

  AlarmLatencyMs:
    Type: Number
    Description: The 95th percentile of latency above which the alarm goes off.
    Default: 2000
    MinValue: 1

Rules:
  SubnetIdsNeedSecurityGroupIds:
    RuleCondition: !Not [!Equals [!Ref SubnetIds, '']]
    Assertions:
      - Assert: !Not [!Equals [!Ref SecurityGroupIds, '']]
        AssertDescription: SubnetIds needs SecurityGroupIds too.

  SecurityGroupIdsNeedSubnetIds:
    RuleCondition: !Not [!Equals [!Ref SecurityGroupIds, '']]
    Assertions:
      - Assert: !Not [!Equals [!Ref SubnetIds, '']]
        AssertDescription: SecurityGroupIds needs SubnetIds too.

  SubnetIdsNeedCacheVpcId:
    RuleCondition: !Not [!Equals [!Ref SubnetIds, '']]
    Assertions:
      - Assert: !Not [!Equals [!Ref CacheVpcId, '']]
        AssertDescription: SubnetIds needs CacheVpcId too.

Conditions:
  HasAccessLog: !Equals [!Ref AccessLog, 'true']

  HasLambdaLines: !Equals [!Ref LogLambdaLines, 'true']

  IsTraced: !Equals [!Ref Tracing, 'true']

  InVpc: !And [!Not [!Equals [!Ref SubnetIds, '']], !Not [!Equals [!Ref SecurityGroupIds, '']]]

  HasDashboard: !Equals [!Ref CreateDashboard, 'true']

  HasAlarms: !Not [!Equals [!Ref AlarmTopic, '']]

Resources:
  HttpApiAccessLog:
    Type: AWS::Logs::LogGroup
    Condition: HasAccessLog
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  TracingPolicy:
    Type: AWS::IAM::ManagedPolicy
    Condition: IsTraced
    Properties:
      PolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Action:
              - xray:PutTelemetryRecords
              - xray:PutTraceSegments
            Resource: '*'

  VpcPolicy:
    Type: AWS::IAM::ManagedPolicy
    Condition: InVpc
    Properties:
      PolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Action:
              - ec2:AssignPrivateIpAddresses
              - ec2:CreateNetworkInterface
              - ec2:DeleteNetworkInterface
              - ec2:UnassignPrivateIpAddresses
              - ec2:DescribeNetworkInterfaces
              - ec2:DescribeSubnets
            Resource: '*'
          - Effect: Deny
            Action:
              - ec2:AssignPrivateIpAddresses
              - ec2:CreateNetworkInterface
              - ec2:DeleteNetworkInterface
              - ec2:UnassignPrivateIpAddresses
            Resource: '*'
            Condition:
              'Null':
                lambda:SourceFunctionArn: 'false'

  CacheSecurityGroup:
    Type: AWS::EC2::SecurityGroup
    Condition: InVpc
    Metadata:
      cfn-lint:
        config:
          ignore_checks: [W1030]
    Properties:
      GroupDescription: Admits the functions.
      VpcId: !Ref CacheVpcId
      SecurityGroupIngress:
        - IpProtocol: tcp
          FromPort: 6379
          ToPort: 6380
          SourceSecurityGroupId: !Select [0, !Split [',', !Ref SecurityGroupIds]]

  CacheUser:
    Type: AWS::ElastiCache::User
    Properties:
      UserId: !Join
        - '-'
        - - gl
          - !Select
            - 4
            - !Split
              - '-'
              - !Select
                - 2
                - !Split
                  - /
                  - !Ref AWS::StackId
      UserName: !Join
        - '-'
        - - gl
          - !Select
            - 4
            - !Split
              - '-'
              - !Select
                - 2
                - !Split
                  - /
                  - !Ref AWS::StackId
      Engine: valkey
      AuthenticationMode:
        Type: iam
      AccessString: on ~gatelet:* +@all -@dangerous

  CacheUserGroup:
    Type: AWS::ElastiCache::UserGroup
    Properties:
      UserGroupId: !Ref CacheUser
      Engine: valkey
      UserIds: [!Ref CacheUser]

  Cache:
    Type: AWS::ElastiCache::ServerlessCache
    Properties:
      ServerlessCacheName: !Join ['-', [!Ref CacheUser, !If [InVpc, !Select [0, !Split [',', !Ref SubnetIds]], public]]]
      Description: !Sub Responses of ${AWS::StackName}
      Engine: valkey
      MajorEngineVersion: '9'
      ConnectionType: !If [InVpc, vpc, public]
      SubnetIds: !If
        - InVpc
        - !Split [',', !Ref SubnetIds]
        - !Ref AWS::NoValue
      SecurityGroupIds: !If
        - InVpc
        - [!Ref CacheSecurityGroup]
        - !Ref AWS::NoValue
      UserGroupId: !Ref CacheUserGroup
      CacheUsageLimits:
        DataStorage:
          Maximum: !Ref CacheMaxGigabytes
          Unit: GB
        ECPUPerSecond:
          Maximum: !Ref CacheMaxEcpusPerSecond

  CacheLayer:
    Type: AWS::Serverless::LayerVersion
    Metadata:
      BuildMethod: makefile
      ContextPath: .
      BuildArchitecture: arm64
    Properties:
      LayerName: !Sub ${AWS::StackName}-cache
      Description: gatelet[cache], its dependencies and shared/.
      ContentUri: functions
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [arm64]
      RetentionPolicy: Delete

  PricesFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ContextPath: .
    Properties:
      Description: /prices/*
      CodeUri: functions/prices
      Handler: handler.handler
      Runtime: python3.13
      Architectures: [arm64]
      MemorySize: 512
      Timeout: 26
      Layers: [!Ref CacheLayer]
      Role: !GetAtt PricesRole.Arn
      LoggingConfig:
        LogGroup: !Ref PricesLogs
        LogFormat: !If [HasLambdaLines, Text, JSON]
        SystemLogLevel: !If
          - HasLambdaLines
          - !Ref AWS::NoValue
          - WARN
      Environment:
        Variables:
          GATELET_AWS_ENDPOINT: ''
          GATELET_CACHE_NAME: !Ref Cache
          GATELET_CACHE_URL: !Sub valkeys://${Cache.Endpoint.Address}:${Cache.Endpoint.Port}
          GATELET_CACHE_USER: !Ref CacheUser
          GATELET_FOLDER: prices
          GATELET_LOG_ADDRESSES: !Ref LogClientAddresses
          GATELET_LOG_LINE: !Ref LogLine
          GATELET_STACK: !Ref AWS::StackName
          GATELET_TRACING: !Ref Tracing
          PRICES_URL: !Ref PricesUrl
      VpcConfig: !If
        - InVpc
        - SubnetIds: !Split [',', !Ref SubnetIds]
          SecurityGroupIds: !Split [',', !Ref SecurityGroupIds]
        - !Ref AWS::NoValue
      Tracing: !If [IsTraced, Active, PassThrough]

  PricesRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      ManagedPolicyArns:
        - !If
          - InVpc
          - !Ref VpcPolicy
          - !Ref AWS::NoValue
        - !If
          - IsTraced
          - !Ref TracingPolicy
          - !Ref AWS::NoValue
      Policies:
        - PolicyName: needs
          PolicyDocument:
            Version: '2012-10-17'
            Statement:
              - Effect: Allow
                Action: elasticache:Connect
                Resource:
                  - !Sub arn:${AWS::Partition}:elasticache:${AWS::Region}:${AWS::AccountId}:serverlesscache:${Cache}
                  - !Sub arn:${AWS::Partition}:elasticache:${AWS::Region}:${AWS::AccountId}:user:${CacheUser}
              - Effect: Allow
                Action:
                  - logs:CreateLogStream
                  - logs:PutLogEvents
                Resource: !GetAtt PricesLogs.Arn

  PricesLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  HttpApi:
    Type: AWS::Serverless::HttpApi
    Properties:
      DefaultRouteSettings:
        ThrottlingRateLimit: !Ref ThrottleRate
        ThrottlingBurstLimit: !Ref ThrottleBurst
      AccessLogSettings: !If
        - HasAccessLog
        - DestinationArn: !GetAtt HttpApiAccessLog.Arn
          Format: '{"time": "$context.requestTime", "request_id": "$context.requestId", "client": "$context.identity.sourceIp", "host": "$context.domainName", "method": "$context.httpMethod", "route": "$context.routeKey", "status": "$context.status", "total_ms": "$context.responseLatency", "error": "$context.error.responseType", "function_error": "$context.integrationErrorMessage"}'
        - !Ref AWS::NoValue
      FailOnWarnings: true
      DefinitionBody:
        openapi: 3.0.1
        info:
          title: !Ref AWS::StackName
          version: '1.0'
        paths:
          /prices:
            x-amazon-apigateway-any-method:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${PricesFunction.Arn}/invocations
                payloadFormatVersion: '2.0'
          /prices/{proxy+}:
            x-amazon-apigateway-any-method:
              parameters:
                - name: proxy
                  in: path
                  required: true
                  schema:
                    type: string
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${PricesFunction.Arn}/invocations
                payloadFormatVersion: '2.0'

  PricesFunctionHttpApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref PricesFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${HttpApi}/*

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Condition: HasDashboard
    Properties:
      DashboardBody: !Sub '{"widgets": [

        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Requests", "region": "${AWS::Region}", "metrics": [[{"id": "all", "expression": "SEARCH(''{Gatelet,api,stack} MetricName=\"Requests\" stack=\"${AWS::StackName}\"'', ''Sum'', 60)", "label": "${!PROP(''Dim.api'')}"}]], "period": 60}},

        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Latency, p95 in ms", "region": "${AWS::Region}", "metrics": [[{"id": "all", "expression": "SEARCH(''{Gatelet,api,stack} MetricName=\"Latency\" stack=\"${AWS::StackName}\"'', ''p95'', 60)", "label": "${!PROP(''Dim.api'')}"}]], "period": 60}},

        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Errors (5xx)", "region": "${AWS::Region}", "metrics": [[{"id": "all", "expression": "SEARCH(''{Gatelet,api,stack} MetricName=\"Errors\" stack=\"${AWS::StackName}\"'', ''Sum'', 60)", "label": "${!PROP(''Dim.api'')}"}]], "period": 60}},

        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Refused by a policy", "region": "${AWS::Region}", "metrics": [[{"id": "all", "expression": "SEARCH(''{Gatelet,api,stack} MetricName=\"Refusals\" stack=\"${AWS::StackName}\"'', ''Sum'', 60)", "label": "${!PROP(''Dim.api'')}"}]], "period": 60}},

        {"type": "metric", "width": 12, "height": 6, "properties": {"title": "At API Gateway, with what no function saw", "region": "${AWS::Region}", "metrics": [["AWS/ApiGateway", "Count", "ApiId", "${HttpApi}"], ["AWS/ApiGateway", "4xx", "ApiId", "${HttpApi}"], ["AWS/ApiGateway", "5xx", "ApiId", "${HttpApi}"]], "period": 60, "stat": "Sum"}},

        {"type": "log", "width": 12, "height": 6, "properties": {"title": "Latest faults", "region": "${AWS::Region}", "query": "SOURCE ''${PricesLogs}'' | filter ispresent(faults.0) | fields @timestamp, api, status, request_id, faults.0 | sort @timestamp desc | limit 50"}}

        ]}

        '

  HttpApiErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAlarms
    Properties:
      AlarmDescription: Over 5% of requests fail.
      Namespace: AWS/ApiGateway
      Dimensions:
        - Name: ApiId
          Value: !Ref HttpApi
      MetricName: 5xx
      Statistic: Average
      Threshold: 0.05
      Period: 60
      EvaluationPeriods: 5
      DatapointsToAlarm: 3
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

  HttpApiLatencyAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: HasAlarms
    Properties:
      AlarmDescription: Requests are slow.
      Namespace: AWS/ApiGateway
      Dimensions:
        - Name: ApiId
          Value: !Ref HttpApi
      MetricName: Latency
      ExtendedStatistic: p95
      Threshold: !Ref AlarmLatencyMs
      Period: 60
      EvaluationPeriods: 5
      DatapointsToAlarm: 3
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]
      OKActions: [!Ref AlarmTopic]

Outputs:
  ApiUrl:
    Description: Where clients call.
    Value: !Sub https://${HttpApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}

  CacheUrl:
    Description: The cache's endpoint.
    Value: !Sub valkeys://${Cache.Endpoint.Address}:${Cache.Endpoint.Port}

  CacheName:
    Description: The cache's name, for signing in to it.
    Value: !Ref Cache

  CacheUser:
    Description: The cache's user.
    Value: !Ref CacheUser
