# Written by `gatelet template`. Put resources of your own in resources.yaml.
# Checksum: ee3785a0fbf340f0
AWSTemplateFormatVersion: '2010-09-09'
Transform: AWS::Serverless-2016-10-31
Description: An API gateway made with Gatelet.

Parameters:
  FeedUrl:
    Type: String
    Description: The setting FEED_URL.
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
    AllowedPattern: ^(subnet-[0-9a-f]+(,subnet-[0-9a-f]+)*)?$
    ConstraintDescription: must be empty, or ids such as subnet-0a1b,subnet-2c3d without spaces

  SecurityGroupIds:
    Type: String
    Description: Security groups for the routes, if subnets are given.
    Default: ''
    AllowedPattern: ^(sg-[0-9a-f]+(,sg-[0-9a-f]+)*)?$
    ConstraintDescription: must be empty, or ids such as sg-0a1b,sg-2c3d without spaces

  WebAdapterArm64:
    Type: String
    Description: The ARN of the Lambda Web Adapter's layer, from the account on.
    Default: 753240598075:layer:LambdaAdapterLayerArm64:28
    AllowedPattern: ^[0-9]{12}:layer:[A-Za-z0-9_-]+:[0-9]+$
    ConstraintDescription: must be ACCOUNT:layer:NAME:VERSION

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

Conditions:
  HasAccessLog: !Equals [!Ref AccessLog, 'true']

  HasLambdaLines: !Equals [!Ref LogLambdaLines, 'true']

  IsTraced: !Equals [!Ref Tracing, 'true']

  InVpc: !And [!Not [!Equals [!Ref SubnetIds, '']], !Not [!Equals [!Ref SecurityGroupIds, '']]]

  HasDashboard: !Equals [!Ref CreateDashboard, 'true']

  HasAlarms: !Not [!Equals [!Ref AlarmTopic, '']]

Resources:
  CredentialsTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - AttributeName: pk
          AttributeType: S
        - AttributeName: kind
          AttributeType: S
        - AttributeName: sort
          AttributeType: S
      KeySchema:
        - AttributeName: pk
          KeyType: HASH
      GlobalSecondaryIndexes:
        - IndexName: listing
          KeySchema:
            - AttributeName: kind
              KeyType: HASH
            - AttributeName: sort
              KeyType: RANGE
          Projection:
            ProjectionType: ALL
      TimeToLiveSpecification:
        AttributeName: ttl
        Enabled: true
      SSESpecification:
        SSEEnabled: true
      PointInTimeRecoverySpecification:
        PointInTimeRecoveryEnabled: true

  DirectoryTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - AttributeName: pk
          AttributeType: S
        - AttributeName: kind
          AttributeType: S
        - AttributeName: sort
          AttributeType: S
      KeySchema:
        - AttributeName: pk
          KeyType: HASH
      GlobalSecondaryIndexes:
        - IndexName: listing
          KeySchema:
            - AttributeName: kind
              KeyType: HASH
            - AttributeName: sort
              KeyType: RANGE
          Projection:
            ProjectionType: ALL
      TimeToLiveSpecification:
        AttributeName: ttl
        Enabled: true
      SSESpecification:
        SSEEnabled: true
      PointInTimeRecoverySpecification:
        PointInTimeRecoveryEnabled: true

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

  BaseLayer:
    Type: AWS::Serverless::LayerVersion
    Metadata:
      BuildMethod: makefile
      ContextPath: .
      BuildArchitecture: arm64
    Properties:
      LayerName: !Sub ${AWS::StackName}-base
      Description: gatelet, its dependencies and shared/.
      ContentUri: functions
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [arm64]
      RetentionPolicy: Delete

  StreamLayer:
    Type: AWS::Serverless::LayerVersion
    Metadata:
      BuildMethod: makefile
      ContextPath: .
      BuildArchitecture: arm64
    Properties:
      LayerName: !Sub ${AWS::StackName}-stream
      Description: gatelet[stream], its dependencies and shared/.
      ContentUri: functions
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [arm64]
      RetentionPolicy: Delete

  FeedFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ContextPath: .
    Properties:
      Description: /feed/*
      CodeUri: functions/feed
      Handler: gatelet-stream.sh
      Runtime: python3.13
      Architectures: [arm64]
      MemorySize: 512
      Timeout: 897
      Layers:
        - !Ref StreamLayer
        - !Sub arn:${AWS::Partition}:lambda:${AWS::Region}:${WebAdapterArm64}
      Role: !GetAtt FeedRole.Arn
      LoggingConfig:
        LogGroup: !Ref FeedLogs
        LogFormat: !If [HasLambdaLines, Text, JSON]
        SystemLogLevel: !If
          - HasLambdaLines
          - !Ref AWS::NoValue
          - WARN
      Environment:
        Variables:
          AWS_LAMBDA_EXEC_WRAPPER: /opt/bootstrap
          AWS_LWA_HOST: 127.0.0.1
          AWS_LWA_INVOKE_MODE: response_stream
          AWS_LWA_PORT: '8090'
          AWS_LWA_READINESS_CHECK_PROTOCOL: tcp
          FEED_URL: !Ref FeedUrl
          GATELET_AWS_ENDPOINT: ''
          GATELET_CREDENTIALS_TABLE: !Ref CredentialsTable
          GATELET_DIRECTORY_TABLE: !Ref DirectoryTable
          GATELET_FOLDER: feed
          GATELET_LOG_ADDRESSES: !Ref LogClientAddresses
          GATELET_LOG_LINE: !Ref LogLine
          GATELET_STACK: !Ref AWS::StackName
          GATELET_TRACING: !Ref Tracing
      VpcConfig: !If
        - InVpc
        - SubnetIds: !Split [',', !Ref SubnetIds]
          SecurityGroupIds: !Split [',', !Ref SecurityGroupIds]
        - !Ref AWS::NoValue
      Tracing: !If [IsTraced, Active, PassThrough]

  FeedRole:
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
                Action: dynamodb:GetItem
                Resource: !GetAtt CredentialsTable.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: [key#*]
              - Effect: Allow
                Action: dynamodb:GetItem
                Resource: !GetAtt DirectoryTable.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: [grant#*]
              - Effect: Allow
                Action:
                  - logs:CreateLogStream
                  - logs:PutLogEvents
                Resource: !GetAtt FeedLogs.Arn

  FeedLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays

  StatusFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: makefile
      ContextPath: .
    Properties:
      Description: /status
      CodeUri: functions/status
      Handler: handler.handler
      Runtime: python3.13
      Architectures: [arm64]
      MemorySize: 512
      Timeout: 26
      Layers: [!Ref BaseLayer]
      Role: !GetAtt StatusRole.Arn
      LoggingConfig:
        LogGroup: !Ref StatusLogs
        LogFormat: !If [HasLambdaLines, Text, JSON]
        SystemLogLevel: !If
          - HasLambdaLines
          - !Ref AWS::NoValue
          - WARN
      Environment:
        Variables:
          GATELET_FOLDER: status
          GATELET_LOG_ADDRESSES: !Ref LogClientAddresses
          GATELET_LOG_LINE: !Ref LogLine
          GATELET_STACK: !Ref AWS::StackName
          GATELET_TRACING: !Ref Tracing
      VpcConfig: !If
        - InVpc
        - SubnetIds: !Split [',', !Ref SubnetIds]
          SecurityGroupIds: !Split [',', !Ref SecurityGroupIds]
        - !Ref AWS::NoValue
      Tracing: !If [IsTraced, Active, PassThrough]

  StatusRole:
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
                Action:
                  - logs:CreateLogStream
                  - logs:PutLogEvents
                Resource: !GetAtt StatusLogs.Arn

  StatusLogs:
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
          /status:
            x-amazon-apigateway-any-method:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2015-03-31/functions/${StatusFunction.Arn}/invocations
                payloadFormatVersion: '2.0'

  StatusFunctionHttpApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref StatusFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${HttpApi}/*

  StreamApi:
    Type: AWS::Serverless::Api
    Properties:
      StageName: stream
      OpenApiVersion: 3.0.1
      EndpointConfiguration:
        Type: REGIONAL
      BinaryMediaTypes: ['*~1*']
      MethodSettings:
        - ResourcePath: /*
          HttpMethod: '*'
          ThrottlingRateLimit: !Ref ThrottleRate
          ThrottlingBurstLimit: !Ref ThrottleBurst
      FailOnWarnings: true
      DefinitionBody:
        openapi: 3.0.1
        info:
          title: !Ref AWS::StackName
          version: '1.0'
        paths:
          /feed:
            x-amazon-apigateway-any-method:
              responses: {}
              x-amazon-apigateway-integration:
                type: aws_proxy
                httpMethod: POST
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2021-11-15/functions/${FeedFunction.Arn}/response-streaming-invocations
                responseTransferMode: STREAM
                timeoutInMillis: 900000
          /feed/{proxy+}:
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
                uri: !Sub arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path/2021-11-15/functions/${FeedFunction.Arn}/response-streaming-invocations
                responseTransferMode: STREAM
                timeoutInMillis: 900000

  FeedFunctionStreamApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: !Ref FeedFunction
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${StreamApi}/*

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

        {"type": "log", "width": 12, "height": 6, "properties": {"title": "Latest faults", "region": "${AWS::Region}", "query": "SOURCE ''${FeedLogs}'' | SOURCE ''${StatusLogs}'' | filter ispresent(faults.0) | fields @timestamp, api, status, request_id, faults.0 | sort @timestamp desc | limit 50"}}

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

  StreamUrl:
    Description: Where clients call the routes that stream.
    Value: !Sub https://${StreamApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}/stream

  CredentialsTable:
    Description: The name of the credentials table.
    Value: !Ref CredentialsTable

  DirectoryTable:
    Description: The name of the directory table.
    Value: !Ref DirectoryTable
